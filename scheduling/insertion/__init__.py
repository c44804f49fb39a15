"""The exact insertion of one load among what is booked. `earliest` is the way in.

`geometry` indexes a line once, and `route` a gamme, `stage` by stage, with its `handovers`. `calendars` holds the
`free_time` of tanks, hoists and `carriers`. `windows` searches it without transport and `reachable` with; both keep
what they prove in `frontier`. `refusal` says why nothing fits.
"""
