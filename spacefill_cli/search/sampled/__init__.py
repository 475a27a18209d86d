"""p-median in many dimensions on many rows, by samples of the demand and a pool of the candidates."""
