# The sender's negated state, encrypted under the sender's key. See docs/protocol.md.
Envelope envelope
Pin pin
uint8[<=49152] ciphertexts  # One per component; none once the sender is settled
uint8[<=64] signature
