from typing import Any

from django.core.management import CommandError, CommandParser

from a2a_history.conversations import transfer
from a2a_history.conversations.moderating import audit
from a2a_history.management.base import HistoryCommand, find_user


class Command(HistoryCommand):
    help = "Writes all of a user's chat history, as JSON Lines, or one conversation to standard output."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--user", required=True, metavar="NAME", help="The user's login name.")
        parser.add_argument("--context", metavar="ID", help="Only the conversation with this contextId.")
        parser.add_argument("--agent", metavar="NAME", help="Its agent, if several have a conversation with that id.")
        parser.add_argument("--format", choices=transfer.FORMATS, default="jsonl", help="Others need --context.")
        parser.add_argument("--reason", default="a2a_export", help="Why, for the audit trail.")

    def handle(self, *, user: str, context: str | None, agent: str | None, format: str, **options: Any) -> None:
        owner, row = find_user(user), None
        if context is not None:
            found = owner.a2a_contexts.filter(context_id=context, **({"agent": agent} if agent else {}))
            if len(rows := list(found[:2])) != 1:
                raise CommandError(f"{user} has {'more than one' if rows else 'no'} conversation with that id.")
            row = rows[0]
            chunks = transfer.export_context(row, format, for_staff=True)
        elif agent or format != "jsonl":
            raise CommandError("--agent and --format are for one conversation. Name it with --context.")
        else:
            chunks = transfer.export_user(owner, for_staff=True)
        audit.log(audit.Action.EXPORT, row, owner=owner, reason=options["reason"], format=format)
        # As bytes where that is possible, so that the file is UTF-8 whatever the locale.
        binary = getattr(self.stdout, "buffer", None)
        for chunk in chunks:
            if binary:
                binary.write(chunk.encode())
            else:
                self.stdout.write(chunk, ending="")
        self.stdout.flush()
