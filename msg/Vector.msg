# The numbers of an input, an estimate or a rate. An input may be for one quantity alone.
std_msgs/Header header
float64[] values
