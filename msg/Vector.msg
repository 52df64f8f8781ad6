# One number per component of the fleet's `dimension`.
std_msgs/Header header
float64[] values
