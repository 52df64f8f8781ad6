"""The kinds of quantity. Each encodes an input as integers, and decodes the fleet's total."""
