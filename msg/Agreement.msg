# What one robot knows of the fleet's average. Latched, and repeated every second.

uint8 STATUS_INACTIVE=0            # The node is not active
uint8 STATUS_WAITING_FOR_INPUT=1   # This robot has no input, or a stale one in continuous mode
uint8 STATUS_WAITING_FOR_ROBOTS=2  # A neighbour is missing, silent, refused or not ready
uint8 STATUS_CONVERGING=3          # Rounds are running
uint8 STATUS_AGREED=4
uint8 STATUS_WITHDRAWN=5           # Too few neighbours take part to hide this robot's input
uint8 STATUS_TRACKING=6            # Continuous mode is publishing rates

std_msgs/Header header

# True while `value` belongs to the current epoch and the whole fleet is still heard and quiet.
bool agreed
uint8 status
string detail                      # One line: what the robot is doing or waiting for

# The last agreed value, and facts about it. They stay when `agreed` falls.
float64[] value                    # Empty before the first agreement
builtin_interfaces/Time value_stamp
uint64 epoch
float64 error_bound                # Per component, from the average of the participants' inputs
uint32 participants
builtin_interfaces/Time input_stamp  # Stamp of this robot's input in `value`; zero for input_file
uint64 rounds                      # From this robot's entry into the epoch until it agreed
float64 seconds                    # The same span, on the steady clock
