from nav2_files import imported, nav2  # noqa: F401  (fixtures)
