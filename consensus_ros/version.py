"""The package's version. ROS reads it from `package.xml`, which a test holds to this."""

__version__ = "0.1.1"
