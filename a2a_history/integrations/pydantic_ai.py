"""Pydantic AI."""

import contextlib
from collections.abc import AsyncGenerator, AsyncIterable
from dataclasses import replace
from functools import partial
from typing import Any

from asgiref.sync import sync_to_async

from a2a_history.integrations.base.extras import needs

with needs("pydantic-ai"):
    import pydantic_ai as ai
    from pydantic_ai.agent import AbstractAgent
    from pydantic_ai.capabilities import AbstractCapability, CapabilityOrdering, ReinjectSystemPrompt
    from pydantic_ai.models import ModelRequestContext

from a2a_history.agents import Turn
from a2a_history.background import threads
from a2a_history.errors import TurnFailed
from a2a_history.integrations.base import history, runs
from a2a_history.integrations.base.guard import Fitted, PendingRequest
from a2a_history.integrations.base.messages import BUILT_IN, ChatMessage, function
from a2a_history.integrations.conversions import pydantic_ai as convert
from a2a_history.wire.approvals import ApprovalAnswer
from a2a_history.wire.steps import File, Reasoning, Text
from a2a_history.wire.values import Json

__all__ = ["run"]


def run(
    turn: Turn, agent: AbstractAgent[Any, Any], *, model: str | None = None, window: int | None = None, **options: Any
) -> AsyncGenerator[runs.Output]:
    """Answer a turn with a Pydantic AI agent.

    Args:
        turn: The argument of your agent function.
        agent: The agent. Its tools may require approval.
        model: The model for which prompts are counted and fitted, as "provider/name". By default, that of each request.
        window: The most tokens that a prompt may have. By default, the model's input limit.
        **options: Passed to `agent.run_stream_events`, such as `deps`.

    Returns:
        The run's text, tool calls and other steps, as an iterator. Return it from your agent function.

    Raises:
        TypeError: An option would replace the stored history.
    """
    runs.refuse_options(options, "user_prompt", "message_history", "conversation", "deferred_tool_results")
    return runs.stream(turn, partial(_drive, agent, options), convert.write, model=model, window=window)


class _Deferred(Exception):
    """Ends a run whose calls wait, whatever the agent's output type."""

    def __init__(self, requests: ai.DeferredToolRequests) -> None:
        self.requests = requests


async def _drive(agent: AbstractAgent[Any, Any], options: Json, run: runs.FrameworkRun) -> None:
    messages = run.begin(convert.read, resume=True)
    given: Json = {"capabilities": [*(options.get("capabilities") or ()), ReinjectSystemPrompt(), _Hooks(run)]}
    if run.open_calls:
        answers = ((call, run.history.answers.get(call, ApprovalAnswer(False))) for call in run.open_calls)
        approvals = {call: answer.is_approved or ai.ToolDenied(history.denial(answer)) for call, answer in answers}
        given["deferred_tool_results"] = ai.DeferredToolResults(approvals=dict(approvals))
    elif isinstance(messages[-1].parts[0], ai.UserPromptPart):
        given["user_prompt"] = messages.pop().parts[0].content
    try:
        # AnyIO's threads, on which its synchronous tools would otherwise run, never return their connections.
        with agent.using_thread_executor(threads.blocking_pool()):
            async with agent.run_stream_events(message_history=convert.merged(messages), **options | given) as events:
                async for event in events:
                    if isinstance(event, ai.AgentRunResultEvent) and (
                        event.result.response.tool_calls or not run.has_answered
                    ):
                        run.emit_result(event.result.output)
    except _Deferred as deferred:
        if deferred.requests.calls:
            raise TurnFailed("The agent called an external tool, for which nothing here can give a result.") from None
        run.ask_approval([convert.call_of(part) for part in deferred.requests.approvals])


class _Hooks(AbstractCapability[Any]):
    def __init__(self, run: runs.FrameworkRun) -> None:
        self._run = run
        self._sent: Fitted
        self._retry: Fitted | None = None
        self._output_tools: set[str] = set()
        #: The ids of the calls that are in the transcript.
        self._stored = set(run.open_calls)

    def get_ordering(self) -> CapabilityOrdering:
        return CapabilityOrdering(position="innermost")

    async def wrap_run_event_stream(
        self, ctx: ai.RunContext[Any], *, stream: AsyncIterable[ai.AgentStreamEvent]
    ) -> AsyncIterable[ai.AgentStreamEvent]:
        events: Any = super().wrap_run_event_stream(ctx, stream=stream)
        async with contextlib.aclosing(events):
            async for event in events:
                self._emit(event)
                await self._run.calls_stored()
                yield event

    async def prepare_model_request(
        self, ctx: ai.RunContext[Any], request_context: ModelRequestContext
    ) -> ModelRequestContext:
        guard, parameters = self._run.guard, request_context.model_request_parameters
        self._sent, self._retry = self._retry or await sync_to_async(guard.fit)(_request(request_context)), None
        self._output_tools = {tool.name for tool in parameters.output_tools}
        if facts := self._sent.facts:
            # Within the last part, since each is a system message and some models take only one.
            *parts, last = parameters.instruction_parts or [ai.InstructionPart("")]
            parts.append(replace(last, content=f"{last.content}\n\n{facts}".strip()))
            parameters = replace(parameters, instruction_parts=parts)
        return replace(
            request_context, messages=convert.merged(self._sent.messages), model_request_parameters=parameters
        )

    async def on_model_request_error(
        self, ctx: ai.RunContext[Any], *, request_context: ModelRequestContext, error: Exception
    ) -> ai.ModelResponse:
        self._retry = await sync_to_async(self._run.guard.shrink)(self._sent, error)
        raise ai.RetryModelRequest(request_context.model)

    async def after_model_request(
        self, ctx: ai.RunContext[Any], *, request_context: ModelRequestContext, response: ai.ModelResponse
    ) -> ai.ModelResponse:
        names = ("input_tokens", "output_tokens", "cache_read_tokens", "cache_write_tokens")
        await sync_to_async(self._run.report)(self._sent, **{name: getattr(response.usage, name) for name in names})
        return response

    async def handle_deferred_tool_calls(self, ctx: ai.RunContext[Any], *, requests: ai.DeferredToolRequests) -> None:
        raise _Deferred(requests)

    def _emit(self, event: Any) -> None:
        run = self._run
        if isinstance(event, ai.PartStartEvent) and event.index == 0:
            run.separate()
        match event:
            case ai.PartStartEvent(part=ai.TextPart(content=text)):
                run.emit(text)
            case ai.PartDeltaEvent(delta=ai.TextPartDelta(content_delta=text)):
                run.emit(text)
            case ai.PartStartEvent(part=ai.ThinkingPart(content=thought)) if thought:
                run.emit(Reasoning(thought))
            case ai.PartDeltaEvent(delta=ai.ThinkingPartDelta(content_delta=thought)) if thought:
                run.emit(Reasoning(thought))
            case ai.PartEndEvent(part=ai.TextPart() | ai.ThinkingPart() as part) if opaque := convert.opaque_of(part):
                run.emit((Text if isinstance(part, ai.TextPart) else Reasoning)("", opaque=opaque))
            case ai.PartStartEvent(part=ai.FilePart(content=content)):
                run.emit(*convert.content_of([content]))
            case ai.PartEndEvent(part=ai.NativeToolCallPart() as call):
                run.emit(replace(convert.call_of(call), opaque=BUILT_IN))
            case ai.PartStartEvent(part=ai.NativeToolReturnPart() as result):
                run.emit(convert.result_of(result))
            # Not only when it is run, which for a call that needs approval is after its siblings' results.
            case ai.PartEndEvent(part=ai.ToolCallPart() as call) if call.tool_name not in self._output_tools:
                self._stored.add(call.tool_call_id)
                run.emit(convert.call_of(call))
            case ai.FunctionToolCallEvent(part=call) if call.tool_call_id not in self._stored:
                run.emit(convert.call_of(call))
            case ai.FunctionToolResultEvent(part=result, content=content):
                step = convert.result_of(result)
                run.emit(
                    replace(
                        step,
                        files=[*step.files, *(s for s in convert.content_of(content or ()) if isinstance(s, File))],
                    )
                )


def _request(context: ModelRequestContext) -> PendingRequest:
    parameters, model = context.model_request_parameters, context.model
    definitions = [*parameters.declared_function_tools, *parameters.output_tools]
    tools = [function(tool.name, tool.description, tool.parameters_json_schema) for tool in definitions]
    if output := parameters.output_object:
        tools.append(function("output", output.description, output.json_schema))
    instructions = ChatMessage("system", [Text(part.content) for part in parameters.instruction_parts or ()])
    return PendingRequest(f"{model.system}/{model.model_name}", [instructions, *convert.read(context.messages)], tools)
