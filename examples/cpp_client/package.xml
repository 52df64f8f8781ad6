<?xml version="1.0"?>
<package format="3">
  <name>consensus_cpp_client</name>
  <version>0.1.0</version>
  <description>Two rclcpp nodes that give consensus_ros their inputs and use the results.</description>
  <maintainer email="maintainers@consensus-ros.invalid">The consensus_ros project</maintainer>
  <license>Apache-2.0</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <depend>consensus_ros</depend>
  <depend>rclcpp</depend>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
