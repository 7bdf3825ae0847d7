"""Reading a PointCloud2."""
