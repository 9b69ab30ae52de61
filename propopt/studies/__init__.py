"""The four configurations and two references: fitted, optimised, validated and swept."""
