"""The collector: the records of many plants, from MQTT into PostgreSQL."""
