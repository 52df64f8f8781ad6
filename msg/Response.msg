# The weighted difference of two states, encrypted under the receiver's key. See docs/protocol.md.
Envelope envelope
Pin pin
uint8[<=49152] ciphertexts  # Several components in each; none if the exchange moves nothing
uint64 waited_us            # How long the echoed request waited for the sender's round
uint8[<=64] signature
