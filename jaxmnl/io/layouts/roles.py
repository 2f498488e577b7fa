"""The names by which columns and cells of a file of choices are known without being told."""

import re

SET, ITEM, CHOSEN, BLOCK = "choice_id", "item", "chosen", "block"
BATCH = "batch"  # of a live study
NONE = "(none)"  # the outside option's id

NUMBER_NAMES = ("alt", "alternative", "alt_id", "concept", "position")  # a place within a set
ITEM_NAMES = (ITEM, "item_id", "alt", "alternative", "alt_id")
TASK_NAMES = (
    *(SET, "choice situation", "choice_set", "task", "set", "question", "scenario", "chid"),
    *("choice_set_id", "set_id", "task_id", "obs_id", "obs"),
)
VERSION_NAMES = (BLOCK, "version")
PERSON_NAMES = (
    *("person", "respondent", "customer", "household", "user", "subject", "individual", "resp"),
    *("person_id", "respondent_id", "customer_id", "household_id", "user_id", "resp_id"),
    *("participant", "rater", "annotator", "judge", "participant_id", "rater_id", "annotator_id"),
    *("subject_id", "worker_id", "response_id", "sys_RespNum", "id"),
)
ANSWER_NAMES = (CHOSEN, "choice", "depvar", "ch", "rank", "answer", "selected")  # in wide form
WINNER_NAMES = ("winner", "preferred", "preference", "better", "vote", "result", "outcome", "label")
COUNT_NAMES = ("count", "n", "freq", "frequency", "people")  # of rows that are alike
BEST_AND_WORST = ("best", "worst")
AVAILABLE_NAMES = (
    *("available", "avail", "av", "availability", "is_available", "avl"),
    *("offered", "on_offer", "in_stock"),
)
UNAVAILABLE_NAMES = ("unavailable", "not_available", "sold_out", "out_of_stock")
WEIGHT_NAMES = ("weight", "weights", "wt", "wgt", "survey_weight", "sample_weight", "pweight")

# `profileID`, `srch_id` and `obsid`, but not `paid`.
ID_TITLE = re.compile(
    r"(.*[\W_])?(?i:id)|.*[a-z](ID|Id)"
    r"|(?i:(q|ch|obs|resp|alt|set|task|case|item|user|profile|product)id)"
)

UNANSWERED = ("", "na", "nan")  # R and pandas can save a blank as NA
TICKS = ("x", "✓", "✔")
TIE = re.compile(r"tie[ds]?(\W.*)?|draw|equal|same|both(\W.*)?|no preference|=|0[.,]5", re.I)
LIKE_NONE = (
    *("none", "nothing", "neither", "no choice", "no purchase", "opt out", "opt-out", "optout"),
    *("none of these", "none of the above", "none of them", "neither of these", "no_choice"),
)

WHAT_IS_READ = (
    "The layouts that are read have a row for each alternative (long), for each task (wide, pairs, "
    "orderings, or a list of items in one cell), or for each respondent beside a questionnaire. "
    "docs/layouts.md shows each, and under 'Other layouts' how to reshape a file."
)
