"""The fleet file, its graph, and the robots' inputs."""
