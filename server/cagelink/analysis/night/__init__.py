"""The report on a night of stimulation in sleep, with its spindles and slow waves."""
