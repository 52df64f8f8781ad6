"""`verify: true`: commitments and proofs, and the evidence against a robot that lies in them."""
