"""The solver's inputs and results. Inputs validate themselves, and nothing here searches.

model      `Line`, `Gamme`, `Step`, `Shift`, `Outage` and `Request`.
equipment  Tanks, shuttles, hoists and transport.
plan       `Plan` with its bookings and moves, `NoPlan` and `Fault`.
hours      Open periods, from shifts and closures.
rail       Positions as travel times, and the checks of a layout.
soaks      The soak times that may be planned for a step.
cautions   Warnings about settings that are allowed but risky.
limits     The bounds on inputs, and `InvalidInput`.
wording    Durations, times and lists for messages.
"""
