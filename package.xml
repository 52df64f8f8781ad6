<?xml version="1.0"?>
<?xml-model href="http://download.ros.org/schema/package_format3.xsd" schematypens="http://www.w3.org/2001/XMLSchema"?>
<package format="3">
  <name>consensus_ros</name>
  <!-- A copy of consensus_ros/version.py, which CMakeLists.txt checks. -->
  <version>0.2.0</version>
  <description>Robots agree on the exact average of their values, and none learns another's.</description>
  <maintainer email="maintainers@consensus-ros.invalid">The consensus_ros project</maintainer>
  <license>Apache-2.0</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>ament_cmake_python</buildtool_depend>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>

  <depend>builtin_interfaces</depend>
  <depend>std_msgs</depend>

  <!-- rosdep has no key for phe or gmpy2: see docs/deploy.md. -->
  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>lifecycle_msgs</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend version_gte="8.0">python3-click</exec_depend>
  <exec_depend version_gte="3.4.8">python3-cryptography</exec_depend>
  <exec_depend version_gte="3.5">python3-matplotlib</exec_depend>
  <exec_depend version_gte="2.4">python3-networkx</exec_depend>
  <exec_depend version_gte="1.21">python3-numpy</exec_depend>
  <exec_depend version_gte="11.2">python3-rich</exec_depend>
  <exec_depend version_gte="5.4">python3-yaml</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rosidl_default_runtime</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>

  <test_depend>ament_cmake_pytest</test_depend>
  <test_depend>launch_testing</test_depend>
  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <member_of_group>rosidl_interface_packages</member_of_group>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
