"""Models, barriers, Lyapunov functions, the methods that combine them, and `SafetyFilter`."""
