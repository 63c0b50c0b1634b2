"""The OpenBCI Cyton, with or without its Daisy module, through the USB radio dongle."""
