"""Lab Streaming Layer: streams that other programs publish on the network."""
