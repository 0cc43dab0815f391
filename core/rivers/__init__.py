"""What drains enough to be a stream, and the network of reaches."""
