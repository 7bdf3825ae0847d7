"""cbfpy on the benchmarks' problems. `rival.py` runs this in cbfpy's own environment and talks to it by lines."""

import json
import sys
import time
from typing import Any

import jax.numpy as jnp
import numpy as np
from cbfpy import CBF, CBFConfig


class DoubleIntegrator(CBFConfig):
    """The discs are passed at each step."""

    def __init__(self, scene: dict[str, Any], **options: Any) -> None:
        super().__init__(n=4, m=2, u_min=[-7.0, -7.0], u_max=[7.0, 7.0], init_args=(scene["discs"],), **options)

    def f(self, z: Any, discs: Any) -> Any:
        return jnp.array([z[2], z[3], 0.0, 0.0])

    def g(self, z: Any, discs: Any) -> Any:
        return jnp.eye(4, 2, -2)

    def h_1(self, z: Any, discs: Any) -> Any:
        offset = z[:2] - discs[:, :2]
        return (offset * offset).sum(axis=1) - discs[:, 2] ** 2 + 2 * offset @ z[2:]

    def alpha(self, h: Any, discs: Any) -> Any:
        return 3.0 * h


class Arm(CBFConfig):
    """`examples/arm.py`, whose constants are the scene."""

    def __init__(self, scene: dict[str, Any], **options: Any) -> None:
        self.scene = scene
        super().__init__(n=7, m=7, u_min=[-2.0] * 7, u_max=[2.0] * 7, **options)

    def f(self, q: Any) -> Any:
        return jnp.zeros(7)

    def g(self, q: Any) -> Any:
        return jnp.eye(7)

    def h_1(self, q: Any) -> Any:
        scene, frames = self.scene, [jnp.eye(4)]
        for fixed, c, s in zip(scene["FRAMES"], jnp.cos(q), jnp.sin(q), strict=True):
            frames.append(frames[-1] @ fixed @ jnp.array([[c, -s, 0, 0], [s, c, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]))
        centres = (jnp.stack(frames[1:])[scene["LINKS"]] @ scene["PLACES"][:, :, None])[:, :3, 0]
        clearances = jnp.linalg.norm(centres[:, None] - scene["OBSTACLES"], axis=2) - scene["RADII"]
        return jnp.concatenate([clearances.ravel(), q - scene["LOWEST"], scene["HIGHEST"] - q])

    def alpha(self, h: Any) -> Any:
        return 10.0 * h


class Pendulum(CBFConfig):
    def __init__(self, scene: dict[str, Any], **options: Any) -> None:
        super().__init__(n=2, m=1, u_min=[-20.0], u_max=[20.0], **options)

    def f(self, z: Any) -> Any:
        return jnp.array([z[1], -9.81 * jnp.sin(z[0])])

    def g(self, z: Any) -> Any:
        return jnp.array([[0.0], [1.0]])

    def h_2(self, z: Any) -> Any:
        return jnp.array([1 - z[0], 1 + z[0]])

    def alpha(self, h: Any) -> Any:
        return 4.0 * h

    alpha_2 = alpha


class Quadrotor(CBFConfig):
    def __init__(self, scene: dict[str, Any], **options: Any) -> None:
        super().__init__(n=6, m=2, u_min=[0.0, 0.0], u_max=[10.0, 10.0], **options)

    def f(self, z: Any) -> Any:
        return jnp.array([z[3], z[4], z[5], 0.0, -9.81, 0.0])

    def g(self, z: Any) -> Any:
        return jnp.array([[0.0, 0.0]] * 3 + [[-jnp.sin(z[2])] * 2, [jnp.cos(z[2])] * 2, [-10.0, 10.0]])

    def h_2(self, z: Any) -> Any:
        return jnp.array([z[1], 2 - z[1], 0.5 - z[2], 0.5 + z[2]])

    def alpha(self, h: Any) -> Any:
        return 4.0 * h

    alpha_2 = alpha


MODELS = {"discs": DoubleIntegrator, "arm": Arm, "pendulum": Pendulum, "quadrotor": Quadrotor}

filters: dict[tuple[Any, ...], Any] = {}
for line in sys.stdin:
    model, backend, scene, states, nominals = json.loads(line)
    scene, states, nominals = (
        {name: np.array(part) for name, part in scene.items()},
        np.array(states),
        np.array(nominals),
    )
    passed = [scene["discs"]] if model == "discs" else []
    key = (model, backend, *map(len, passed))
    if key not in filters:
        options = {"backend": backend, "solver_tol": 1e-5} if backend == "elastiqp" else {}
        filters[key] = CBF.from_config(MODELS[model](scene, **options))
    safety_filter, times, answers = filters[key].safety_filter, [], []
    safety_filter(states[0], nominals[0], *passed).block_until_ready()
    for state, nominal in zip(states, nominals, strict=True):
        started = time.perf_counter()
        u = np.asarray(safety_filter(state, nominal, *passed))
        times.append(time.perf_counter() - started)
        answers.append(u.tolist())
    print("RESULT", json.dumps([times, answers]), flush=True)
