"""Everything on the PLC's side of the REST API. It imports no model and no service, and needs no database.

handshake.py    The tags, and what their numbers mean
tag_map.py      Reads a map; map_text.py writes one, and the tag lists
drivers/        Reads and writes tags, by OPC UA or Modbus TCP
loop.py         The gateway itself. dispatch.py says what is due, and commands.py writes it
events.py       Reads the PLC's log; clocks.py converts its times
uplink.py       Asks Tankline and reports to it, through tankline.py
check.py        `gateway --check`
simulator/      A PLC with a line behind it
"""
