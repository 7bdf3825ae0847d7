# What the kernels use of Cython's pure Python mode, for mypy. Cython itself ships no types for this module.

from typing import Any, TypeAlias, TypeVar

_T = TypeVar("_T")

compiled: bool

Py_ssize_t: TypeAlias = int
bint: TypeAlias = bool
void: TypeAlias = None

# These are also sliced, as in `cython.double[:]` for an array, which no Python type allows.
double: Any
doublecomplex: Any
float: Any
longlong: Any
schar: Any
uchar: Any
const: Any

def cclass(definition: _T) -> _T: ...
def ccall(definition: _T) -> _T: ...
def cfunc(definition: _T) -> _T: ...
def final(definition: _T) -> _T: ...
def inline(definition: _T) -> _T: ...
def nogil(definition: _T) -> _T: ...
def exceptval(*, check: bool) -> Any: ...
def declare(kind: Any, value: _T, visibility: str = ...) -> _T: ...
def cast(kind: type[_T], value: Any) -> _T: ...
