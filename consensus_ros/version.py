"""The package's version. ROS needs a copy in `package.xml`, and the build fails if that differs."""

__version__ = "0.2.0"
