"""The sizes past which a file is refused. The bounded fields in `msg/` follow from them."""

MAX_ROBOTS = 1000
MAX_NEIGHBORS = 32
MAX_DIMENSION = 64
MAX_NAME_LENGTH = 64
MAX_FILE_BYTES = 1 << 20

# Twice what the largest graph needs when every link is listed in both directions.
MAX_YAML_ITEMS = 200_000
MAX_YAML_DEPTH = 8

# Lines of an input table or file that are neither blank nor comments.
MAX_ROWS = 10 * MAX_ROBOTS

# A request is resent whole, so one with more components than this needs a clean link.
LOSSY_LINK_DIMENSION = 16
