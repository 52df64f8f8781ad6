"""The paper's way to an average: Paillier exchanges, round after round."""
