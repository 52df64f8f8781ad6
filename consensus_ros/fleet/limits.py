"""The sizes past which a file is refused. The bounded fields in `msg/` follow from them."""

MAX_ROBOTS = 1000
MAX_NEIGHBORS = 32
MAX_OWNERS = 32
MAX_DIMENSION = 64
MAX_QUANTITIES = 32
MAX_VERIFIED_BITS = 1024  # Of all the inputs of one robot.
MAX_NAME_LENGTH = 64
MAX_FILE_BYTES = 1 << 20
# A file of inputs may be longer by this much for each number, which is enough in UTF-16 too.
BYTES_PER_NUMBER = 64
MAX_INPUT_FILE_BYTES = 1 << 30

# Twice what the largest graph needs when every link is listed in both directions.
MAX_YAML_ITEMS = 200_000
MAX_YAML_DEPTH = 8

# Lines of an input table or file that are neither blank nor comments, unless a vector is longer.
MAX_ROWS = 10 * MAX_ROBOTS
# Cells beyond those that the inputs and a header account for. No file of MAX_FILE_BYTES has more.
MAX_SPARE_CELLS = MAX_FILE_BYTES

# A request is resent whole, so one with more components than this needs a clean link.
LOSSY_LINK_DIMENSION = 16

# Under `wait_for: all`, how many of a robot's inputs may wait for their steps.
MAX_INPUTS_AHEAD = 16
# With which a contributor shares masks under `masks: fleet`. All must be curious to expose it.
MAX_MASK_PARTNERS = 32
