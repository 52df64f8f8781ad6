# The node's answer to a StepInput, on `~/step_output`. See docs/steps.md.

uint8 STATUS_RECEIVING=0  # Send the input from `received` on, with `node` filled in
uint8 STATUS_WAITING=1
uint8 STATUS_DONE=2       # `values` is the step's result, which holds this robot's input
uint8 STATUS_MISSED=3     # `values` is the result of the step before `next_number`, if that is known
uint8 STATUS_FAILED=4     # This robot has no result for the step, which it will not run again
uint8 STATUS_REFUSED=5    # `reason` says why

string<=64 client         # With `request`, that of the input. Ignore any other
uint64 request
string<=32 node           # Changes when the node restarts, or is activated again
uint8 status
uint32 received           # How many numbers of the input the node has
uint64 next_number        # The step to give an input for now, unless this one was refused
string<=1024 reason       # One line, without any number of the input
uint32 participants       # How many robots' inputs the result holds
uint64 members_epoch      # That of the last message on `~/members`

uint32 size               # Of the whole result. It is 0 without one, and if it is undefined
uint32 offset             # Of `values` in the result
float64[] values
