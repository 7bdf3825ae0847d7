"""Reading a LaserScan or a Range."""
