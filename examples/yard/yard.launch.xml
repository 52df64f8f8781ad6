<!-- Four robots agree on five quantities, straight from the topics of their drivers.
     See a result with: ros2 topic echo /ada/consensus/dock/agreement -->
<launch>
  <consensus_fleet fleet_file="$(dirname)/fleet.yaml">
    <!-- Nothing here is private: the robots are simulated. -->
    <param name="trusted_domain" value="true"/>
    <param name="battery.input_topic" value="battery_state"/>
    <param name="battery.input_field" value="percentage"/>
    <param name="lowest.input_topic" value="battery_state"/>
    <param name="lowest.input_field" value="percentage"/>
    <param name="heading.input_topic" value="imu"/>
    <param name="heading.input_field" value="orientation"/>
    <param name="dock.input_topic" value="preferred_dock"/>
    <param name="dock.input_field" value="data"/>
    <param name="target.input_topic" value="target"/>
    <param name="target.input_field" value="pose"/>
  </consensus_fleet>

  <node pkg="consensus_ros" exec="simulated_sensors" namespace="ada">
    <param name="battery" value="0.9"/>
    <param name="yaw" value="3.0"/>
    <param name="dock" value="north"/>
    <param name="target" value="[10.2, 4.9, 0.25]"/>
  </node>

  <node pkg="consensus_ros" exec="simulated_sensors" namespace="bob">
    <param name="battery" value="0.8"/>
    <param name="yaw" value="-3.1"/>
    <param name="dock" value="south"/>
    <param name="target" value="[9.6, 5.3, 1.0]"/>
  </node>

  <node pkg="consensus_ros" exec="simulated_sensors" namespace="cy">
    <param name="battery" value="0.755"/>
    <param name="yaw" value="2.9"/>
    <param name="dock" value="north"/>
    <param name="target" value="[10.1, 5.0, 0.25]"/>
  </node>

  <node pkg="consensus_ros" exec="simulated_sensors" namespace="dot">
    <param name="battery" value="0.305"/>
    <param name="yaw" value="-2.8"/>
    <param name="dock" value="east"/>
    <param name="target" value="[12.0, 3.5, 4.0]"/>
  </node>
</launch>
