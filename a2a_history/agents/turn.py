"""What an agent is told about the message that it is answering."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

from asgiref.sync import sync_to_async

from a2a_history.background import database
from a2a_history.conversations.access.callers import Caller
from a2a_history.conversations.reader import prompts
from a2a_history.models import Context, Message, Task
from a2a_history.window import Prompt, Strategy, prompt_for
from a2a_history.wire.parts import text_of
from a2a_history.wire.values import Json

if TYPE_CHECKING:
    from a2a.server.agent_execution import RequestContext

#: Where a call's `state` holds its turn.
STATE_KEY = "a2a_history.turn"


class _PromptOptions(TypedDict, total=False):
    system: str
    tools: Iterable[Json] | None
    window: int | None
    strategy: str | Strategy | None
    extra: Iterable[Mapping[str, Any]]


class Turn:
    """One message from a user, with the conversation that it belongs to.

    An agent function gets it as its argument, and an executor from `Turn.of(context)`. You never construct one.

    Attributes:
        agent: The agent's name in `A2A_HISTORY["AGENTS"]`.
        scope: Who sees the conversation, such as "user:7".
        user: The Django user who sent the message, or `None` for a caller who is not one.
        task: The `Task` row that this turn works on.
        message: The user's message as A2A 1.0 JSON, with its files.
    """

    def __init__(self, caller: Caller, task: Task, message: Json, seq: int) -> None:
        self.agent = caller.agent
        self.scope = caller.scope
        self.user: Any = caller.user
        self.task = task
        self.message = message
        self._seq = seq
        self._question: str | None = None
        #: The parts and metadata of a request for approval, with which the task then waits.
        self._approval: Json | None = None

    @staticmethod
    def of(context: "RequestContext") -> "Turn":
        """Get the turn that an a2a-sdk executor is answering.

        Args:
            context: What the executor's `execute` or `cancel` was given.

        Returns:
            The turn. In `cancel`, its message has no parts.

        Raises:
            LookupError: The executor is neither named in `AGENTS` nor wrapped in `HistoryExecutor`.
        """
        try:
            turn: Turn = context.call_context.state[STATE_KEY]
        except KeyError:
            raise LookupError("This executor is not hosted by a2a_history, nor wrapped in HistoryExecutor.") from None
        return turn

    @property
    def text(self) -> str:
        """The text parts of the user's message, joined."""
        return text_of(self.message)

    @property
    def parts(self) -> list[Json]:
        """The parts of the user's message, as A2A 1.0 JSON: text, data and files."""
        parts: list[Json] = self.message["parts"]
        return parts

    @property
    def conversation(self) -> Context:
        """The conversation's `Context` row."""
        return self.task.context

    @property
    def context_id(self) -> str:
        """The conversation's id, which A2A calls its `contextId`."""
        return str(self.conversation.context_id)

    @property
    def task_id(self) -> str:
        """The task's id in A2A. A turn that answers the agent's question has the id of the task that asked."""
        return str(self.task.task_id)

    def history(self, *, last: int | None = None) -> list[Message]:
        """Read the conversation so far, across all its tasks.

        Args:
            last: Read only this many of the newest messages. By default, read all.

        Returns:
            `Message` rows, oldest first and ending with the user's message of this turn. Each reply follows its own
            question. Other versions of an edited or regenerated message are left out.
        """
        return database.call(prompts.history, self.task, self._seq, last)

    async def ahistory(self, *, last: int | None = None) -> list[Message]:
        """The asynchronous version of `history`.

        Args:
            last: Read only this many of the newest messages. By default, read all.

        Returns:
            `Message` rows, oldest first and ending with the user's message of this turn. Each reply follows its own
            question. Other versions of an edited or regenerated message are left out.
        """
        return await database.run(prompts.history, self.task, self._seq, last)

    def prompt(self, model: str, **options: Unpack[_PromptOptions]) -> Prompt:
        """Build a prompt from the conversation so far, compacting it if it is too long for the model.

        Args:
            model: The model that will read it, as "provider/name".
            **options: `system`, `tools`, `window`, `strategy` and `extra`, as for `window.prompt_for`.

        Returns:
            The prompt. Its `for_openai()`, `for_anthropic()` and similar methods give a provider's request.

        Raises:
            ContextExhausted: No valid prompt fits the model. Left uncaught, it fails the task with that reason.
            InvalidInput: An argument is malformed.
            NotFound: The conversation has been deleted.
        """
        # Not on the database threads, which a slow summariser would take from every other turn.
        try:
            asked = prompts.question(self.task, self._seq)
            return prompt_for(self.conversation, model=model, reply_to=asked, **options)
        finally:
            database.release(persistent_too=True)

    async def aprompt(self, model: str, **options: Unpack[_PromptOptions]) -> Prompt:
        """The asynchronous version of `prompt`.

        Args:
            model: The model that will read it, as "provider/name".
            **options: `system`, `tools`, `window`, `strategy` and `extra`, as for `window.prompt_for`.

        Returns:
            The prompt. Its `for_openai()`, `for_anthropic()` and similar methods give a provider's request.

        Raises:
            ContextExhausted: No valid prompt fits the model. Left uncaught, it fails the task with that reason.
            InvalidInput: An argument is malformed.
            NotFound: The conversation has been deleted.
        """
        return await sync_to_async(self.prompt)(model, **options)

    def ask(self, question: str) -> None:
        """Ask the user a question. When the function ends, its task waits for the answer instead of completing.

        The answer arrives as the next turn of the same task. An executor uses a2a-sdk's `requires_input` instead.

        Args:
            question: What to ask. It ends the reply.
        """
        self._question = str(question)
