"""The exact insertion of one load among what is booked. `earliest` is the way in.

`geometry` and `route` index a line and a gamme once. `calendars` holds the free time. `windows` searches it without
transport and `reachable` with; both keep what they prove in `frontier`. `refusal` says why nothing fits.
"""
