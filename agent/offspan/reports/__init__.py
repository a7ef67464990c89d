"""Self-contained HTML pages: no script, and nothing fetched.

The modules turn results into small records of percentages and paths, and the templates lay those
out. Every label is HTML text, escaped by the template, so the browser's fonts draw any script.
"""

from offspan.reports.replay import write_replay_report
from offspan.reports.training import write_training_report

__all__ = ["write_replay_report", "write_training_report"]
