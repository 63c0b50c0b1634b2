"""This package checks a source against the contract that every driver must keep."""
