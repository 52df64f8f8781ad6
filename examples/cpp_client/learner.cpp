// A program that takes numbered steps with the consensus node in its namespace.
// Its model is one number, which each step moves halfway to the parameter `target`.

#include <chrono>
#include <memory>
#include <random>
#include <string>

#include <consensus_ros/msg/step_input.hpp>
#include <consensus_ros/msg/step_output.hpp>
#include <rclcpp/rclcpp.hpp>

using consensus_ros::msg::StepInput;
using consensus_ros::msg::StepOutput;
using namespace std::chrono_literals;

class Learner : public rclcpp::Node
{
public:
  Learner()
  : Node("learner"),
    target_(declare_parameter("target", 1.0)),
    steps_(declare_parameter("steps", 20))
  {
    inputs_ = create_publisher<StepInput>("consensus/step_input", rclcpp::QoS(8).reliable());
    outputs_ = create_subscription<StepOutput>(
      "consensus/step_output", rclcpp::QoS(8).reliable(),
      [this](const StepOutput & message) {hear(message);});
    // The node may start late or restart, and it takes silence for the end of this program.
    timer_ = create_wall_timer(500ms, [this] {inputs_->publish(input_);});
    input_.client = std::to_string(std::random_device()());
    give(0, false, "");
  }

private:
  void give(uint64_t number, bool is_next, const std::string & node)
  {
    model_ += (target_ - model_) / 2;
    input_.request += 1;
    input_.number = number;
    input_.is_next = is_next;
    input_.node = node;
    input_.values = {model_};
    inputs_->publish(input_);
  }

  void hear(const StepOutput & message)
  {
    if (message.client != input_.client || message.request != input_.request || input_.closing) {
      return;
    }
    if (message.status < StepOutput::STATUS_DONE) {
      if (input_.node.empty()) {
        input_.node = message.node;
        inputs_->publish(input_);
      }
      return;
    }
    if (!message.values.empty()) {
      model_ = message.values[0];
    }
    if (message.status == StepOutput::STATUS_REFUSED) {
      RCLCPP_ERROR(get_logger(), "The input was refused: %s", message.reason.c_str());
    } else if (message.next_number < steps_) {
      give(message.next_number, message.participants > 0, message.node);
      return;
    } else {
      RCLCPP_INFO(get_logger(), "The fleet's model is %.6f.", model_);
    }
    input_.closing = true;
    inputs_->publish(input_);
    inputs_->wait_for_all_acked(200ms);
    rclcpp::shutdown();
  }

  const double target_;
  const uint64_t steps_;
  double model_ = 0;
  StepInput input_;
  rclcpp::Publisher<StepInput>::SharedPtr inputs_;
  rclcpp::Subscription<StepOutput>::SharedPtr outputs_;
  rclcpp::TimerBase::SharedPtr timer_;
};

int main(int argc, char ** argv)
{
  rclcpp::init(argc, argv);
  rclcpp::spin(std::make_shared<Learner>());
  rclcpp::shutdown();
}
