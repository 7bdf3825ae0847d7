<?xml version="1.0"?>
<?xml-model href="http://download.ros.org/schema/package_format3.xsd" schematypens="http://www.w3.org/2001/XMLSchema"?>
<package format="3">
  <name>hcbf_ros</name>
  <version>0.2.0</version>
  <description>A safety filter on control barrier functions in a strict hierarchy</description>
  <maintainer email="hcbf_ros@example.com">The hcbf_ros project</maintainer>
  <license>Apache-2.0</license>

  <!-- For the kernels. Ubuntu 22.04's Cython is too old: install 3.0.8 or later with pip. gcc has no rosdep key. -->
  <build_depend>cython3</build_depend>
  <build_depend>python3-dev</build_depend>
  <exec_depend>cython3</exec_depend>

  <!-- rviz2 is left out, as robots are headless. rviz:=true says how to install it. -->
  <!-- osqp and daqp have no rosdep key: install them with pip. -->
  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>builtin_interfaces</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>lifecycle_msgs</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pil</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>

  <!-- Only for use with Nav2. With HCBF_NAV2=1 in its environment, rosdep installs these too. -->
  <exec_depend condition="$HCBF_NAV2 == 1">bond</exec_depend>
  <exec_depend condition="$HCBF_NAV2 == 1">nav2_bringup</exec_depend>
  <exec_depend condition="$HCBF_NAV2 == 1">nav2_common</exec_depend>
  <exec_depend condition="$HCBF_NAV2 == 1">nav2_lifecycle_manager</exec_depend>
  <exec_depend condition="$HCBF_NAV2 == 1">nav2_msgs</exec_depend>
  <exec_depend condition="$HCBF_NAV2 == 1">rclcpp_components</exec_depend>

  <test_depend>launch_testing</test_depend>
  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>
  <test_depend>python3-sympy</test_depend>
  <test_depend>ros2param</test_depend>
  <test_depend>tf2_ros_py</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
