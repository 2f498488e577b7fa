"""A questionnaire as people state it and field it: the data-frame side."""
