"""A PLC with a line behind it, for trials, drills and the demo. It shares no physics with the solver.

layout.py       The line's figures, as the map holds them
physics.py      Where the hoists are, and how they keep apart
program.py      The PLC's program: the handshake and the interlocks
upsets.py       Jitter, snags and faults
panel.py        What a person, or the plant's own controller, does at the PLC
memory.py       What outlasts a power cut
running.py      The scan, behind modbus_server.py or opcua_server.py
"""
