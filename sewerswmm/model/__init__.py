"""What a sewer network, its rules and its design are: immutable, SI, no I/O."""
