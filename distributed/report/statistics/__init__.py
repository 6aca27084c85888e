"""Everything that a report says, as data. The other folders only draw it."""
