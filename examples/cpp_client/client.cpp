// A control node that gives the consensus node in its namespace an input, and uses the agreement.
// For one quantity, remap both topics to consensus/NAME/input and consensus/NAME/agreement.

#include <chrono>
#include <memory>
#include <optional>

#include <consensus_ros/msg/agreement.hpp>
#include <consensus_ros/msg/vector.hpp>
#include <rclcpp/rclcpp.hpp>

using consensus_ros::msg::Agreement;
using consensus_ros::msg::Vector;
using namespace std::chrono_literals;

class Client : public rclcpp::Node
{
public:
  Client()
  : Node("client")
  {
    inputs_ = create_publisher<Vector>("consensus/input", rclcpp::QoS(1).reliable());
    // The agreement is latched, so a late start still hears it at once.
    agreements_ = create_subscription<Agreement>(
      "consensus/agreement", rclcpp::QoS(1).reliable().transient_local(),
      [this](const Agreement & message) {hear(message);});
    timer_ = create_wall_timer(500ms, [this] {control();});
    set_input(0.82);
  }

private:
  void set_input(double value)
  {
    input_.header.stamp = now();
    input_.values = {value};
    inputs_->publish(input_);
  }

  void hear(const Agreement & message)
  {
    latest_ = message;
    heard_at_ = std::chrono::steady_clock::now();
    // The consensus node may have started after us, or restarted.
    if (!includes_input()) {
      inputs_->publish(input_);
    }
  }

  bool includes_input() const {return latest_ && latest_->input_stamp == input_.header.stamp;}

  // A dead node's last message may still say `agreed`. A live one repeats it every second.
  bool alive() const {return latest_ && std::chrono::steady_clock::now() - heard_at_ < 3500ms;}

  void control()
  {
    if (!alive()) {
      RCLCPP_WARN(get_logger(), "The consensus node is not alive.");
    } else if (latest_->agreed && includes_input()) {
      RCLCPP_INFO(
        get_logger(), "%u robots agree on %.6f.", latest_->participants, latest_->value[0]);
    } else {
      RCLCPP_INFO(get_logger(), "No result yet: %s", latest_->detail.c_str());
    }
  }

  Vector input_;
  std::optional<Agreement> latest_;
  std::chrono::steady_clock::time_point heard_at_;
  rclcpp::Publisher<Vector>::SharedPtr inputs_;
  rclcpp::Subscription<Agreement>::SharedPtr agreements_;
  rclcpp::TimerBase::SharedPtr timer_;
};

int main(int argc, char ** argv)
{
  rclcpp::init(argc, argv);
  rclcpp::spin(std::make_shared<Client>());
  rclcpp::shutdown();
}
