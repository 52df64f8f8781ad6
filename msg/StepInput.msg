# A program's input for a numbered step, on `~/step_input`. See docs/steps.md.
# Repeat the last message twice a second, also between steps. After three silent seconds the program
# counts as gone, and an input that has not been shared lapses.

string<=64 client     # A random name for this run of the program
uint64 request        # Rises with each input. With 0, the message only says that the program is alive
bool closing          # The program is ending
# The `node` of the last StepOutput before this input, or else of the first after it. Keep it for as
# long as the request lasts, so that a restarted node does not share the input among other robots.
string<=32 node
uint64 number         # Of the step
bool is_next          # The program has had the result of the step before this one

# An input of over 100,000 numbers goes in slices, and so does its result. Otherwise leave these 0.
uint32 size           # Of the whole input
uint32 offset         # Of `values` in the input: the `received` of the last StepOutput
uint32 result_offset  # How many numbers of the result the program has
float64[] values
