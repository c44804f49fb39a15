"""What the records say of a load's quality. docs/quality.md has the rules.

stays       When a load was in which tank, by its records where it has any.
breaches    Finds a load's breaches.
standing    How many of a load's parts are good, held, scrapped or reworked.
jobs        The same for a lot, with its rework and make-up loads.
trace       The loads that were in some tanks in a period.
lists       The loads that wait for a decision or for their bake.
"""
