"""The words of the model: equipment, gammes, hours and plans, each of which checks itself. No search is here."""
