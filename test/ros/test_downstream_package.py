"""A user's package that depends on this one, and nests its messages in one of its own."""

import importlib.util
import sys

import pytest
from ros_support import TRIO, TRIO_MEAN

# Written at test time, or colcon and rosdep could mistake it for a package of the workspace.
FILES = {
    "package.xml": """<package format="3">
        <name>downstream</name>
        <version>1.0.0</version>
        <description>Uses consensus_ros.</description>
        <maintainer email="test@example.invalid">Test</maintainer>
        <license>Apache-2.0</license>
        <buildtool_depend>ament_cmake</buildtool_depend>
        <buildtool_depend>rosidl_default_generators</buildtool_depend>
        <depend>consensus_ros</depend>
        <member_of_group>rosidl_interface_packages</member_of_group>
        <export><build_type>ament_cmake</build_type></export>
    </package>""",
    "CMakeLists.txt": """cmake_minimum_required(VERSION 3.21)
        project(downstream)
        find_package(ament_cmake REQUIRED)
        find_package(rosidl_default_generators REQUIRED)
        find_package(consensus_ros REQUIRED)
        rosidl_generate_interfaces(downstream msg/Report.msg DEPENDENCIES consensus_ros)
        ament_package()
    """,
    "msg/Report.msg": "consensus_ros/Agreement agreement\n",
    "report.py": """
import rclpy
from downstream.msg import Report
from rclpy.serialization import deserialize_message, serialize_message
from consensus_ros.ros.client import ConsensusClient

rclpy.init()
agreement = ConsensusClient(rclpy.create_node("reporter", namespace="a")).wait(120)
sent = serialize_message(Report(agreement=agreement))
print(deserialize_message(sent, Report).agreement.value[0])
""",
}


@pytest.mark.skipif(not importlib.util.find_spec("colcon_ros"), reason="colcon is not installed")
@pytest.mark.long
def test_another_package_builds_on_the_messages_and_reads_an_agreement(lab):
    source = lab.folder / "src" / "downstream"
    (source / "msg").mkdir(parents=True)
    for name, text in FILES.items():
        (source / name).write_text(text)
    python = f"-DPython3_EXECUTABLE={sys.executable}"
    build = lab.spawn([sys.executable, "-m", "colcon", "build", "--cmake-args", python])
    assert build.wait(900) == 0

    lab.fleet(TRIO)
    lab.start_all()
    script = '. install/local_setup.bash && exec "$@"'
    reporter = lab.spawn(["bash", "-c", script, "bash", sys.executable, source / "report.py"])
    assert reporter.wait(180) == 0
    assert float(reporter.log.split()[-1]) == pytest.approx(TRIO_MEAN, abs=1e-6)
