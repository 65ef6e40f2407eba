"""Reading waveform objects (PS3.3 C.10). `findings` and `leads` are light; `waveforms` loads NumPy."""
