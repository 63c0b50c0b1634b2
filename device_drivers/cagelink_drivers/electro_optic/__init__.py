"""A 32-channel headstage with four LEDs, over an nRF24 radio and a serial base station."""
