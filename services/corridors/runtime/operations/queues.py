"""The unfinished operations of all projects, and the order in which they get their turn.

queues/QUEUE/ID[.PROJECT]   present while it is unfinished; written again to send it to the back
queues/stopping/...         a queued run that was cancelled, and has yet to write its best plan
turns/QUEUE/PROJECT         written when one of the project's operations starts ahead of another's
"""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from corridors.runtime.operations import index
from corridors.runtime.store import Store
from corridors.runtime.store.formats import stamp
from corridors.runtime.store.projects import DEFAULT, store_of
from corridors_client.v1.operation_pb2 import JOB_BUILD, JOB_COMPARE, JOB_PRUNE, STATE_RUNNING, Job

RUNS, BUILDS, MAINTENANCE = QUEUES = "runs", "builds", "chores"
STOPPING = "stopping"


def queue_of(job: Job.ValueType) -> str:
    return {JOB_BUILD: BUILDS, JOB_COMPARE: MAINTENANCE, JOB_PRUNE: MAINTENANCE}.get(job, RUNS)


class Ticket(NamedTuple):
    project: str
    id: str


@dataclass(frozen=True)
class Snapshot:
    running: dict[Ticket, float]  # since when
    waiting: list[Ticket]  # the next first


@dataclass(frozen=True)
class Queue:
    root: Store
    name: str

    def join(self, ticket: Ticket) -> None:
        self.root.put(self._key(ticket), stamp(b""))

    def leave(self, ticket: Ticket) -> None:
        self.root.delete(self._key(ticket))

    def note_turn(self, project: str) -> None:
        self.root.put(f"turns/{self.name}/{project}", stamp(b""))

    def tickets(self) -> dict[Ticket, float]:
        """When each joined, the earliest first."""
        entries = [*self.root.under(f"queues/{self.name}").list()][::-1]
        tickets = {}
        for entry in sorted(entries, key=lambda entry: entry.modified):
            id, _, project = entry.key.partition(".")
            tickets[Ticket(project or DEFAULT, id)] = entry.modified
        return tickets

    def snapshot(self) -> Snapshot:
        """The next to start belongs to the project with the fewest running, and among equals to
        the one whose last turn is longest ago. Within a project, the first to join is first."""
        tickets = self.tickets()
        projects = {ticket.project for ticket in tickets}
        running = {
            Ticket(project, id): since
            for project in projects
            for id, since in index.entered(store_of(self.root, project), STATE_RUNNING)
            if (project, id) in tickets
        }
        entries = self.root.under(f"turns/{self.name}").list() if len(projects) > 1 else ()
        turns = {entry.key: entry.modified for entry in entries}
        ahead, ranks = Counter(ticket.project for ticket in running), {}
        for ticket in tickets:
            if ticket not in running:
                ranks[ticket] = ahead[ticket.project], turns.get(ticket.project, 0)
                ahead[ticket.project] += 1
        return Snapshot(running, sorted(ranks, key=ranks.__getitem__))

    def _key(self, ticket: Ticket) -> str:
        project = "" if ticket.project == DEFAULT else f".{ticket.project}"
        return f"queues/{self.name}/{ticket.id}{project}"
