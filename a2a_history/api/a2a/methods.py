"""A2A's own methods. Each reads either version's parameters, and answers in 1.0."""

import dataclasses
from typing import NoReturn

from a2a.utils.errors import ExtensionSupportRequiredError

from a2a_history.agents import cards, hosting
from a2a_history.agents.registry import Call
from a2a_history.api.a2a import push
from a2a_history.api.a2a.requests import MethodRequest
from a2a_history.conversations.reader import tasks
from a2a_history.errors import InvalidInput, Unsupported
from a2a_history.models.task import Task
from a2a_history.wire import parse
from a2a_history.wire.values import Json, clean_id


def require_extensions(call: Call, *, is_sending: bool = False) -> None:
    """Raise `ExtensionSupportRequiredError` unless the call names each extension that the agent's card requires."""
    if missing := cards.required_extensions(call.agent, is_sending=is_sending) - call.extensions:
        names = ", ".join(sorted(missing))
        raise ExtensionSupportRequiredError(f"This agent requires an extension. Send 'A2A-Extensions: {names}'.")


def send_message(request: MethodRequest) -> Json:
    return hosting.send(*_send_request(request))


def send_streaming_message(request: MethodRequest) -> hosting.Stream:
    return hosting.stream(*_send_request(request))


def get_task(request: MethodRequest) -> Json:
    length = request.params.get("historyLength", parse.count)
    return tasks.document(_task(request), history_length=length)


def get_task_as_text(request: MethodRequest) -> Json:
    """The same answer, and several times sooner for a long history, where no dialect has to read it."""
    if request.params.get("historyLength", parse.count) is None:
        return tasks.as_text(_task(request))
    return get_task(request)


def list_tasks(request: MethodRequest) -> Json:
    page = tasks.page(request.call.caller, request.params)
    return page | {"tasks": [request.with_file_urls(task, task["contextId"]) for task in page["tasks"]]}


def cancel_task(request: MethodRequest) -> Json:
    return hosting.cancel(request.call, _task(request), _passed_on(request))


def subscribe_to_task(request: MethodRequest) -> hosting.Stream:
    return hosting.subscribe(_task(request))


def refuse_extended_card(request: MethodRequest) -> NoReturn:
    raise Unsupported("This agent has no extended card.")


def _task(request: MethodRequest) -> Task:
    return tasks.find(request.call.caller, request.params.require("id", clean_id))


def _send_request(request: MethodRequest) -> tuple[Call, Json]:
    require_extensions(request.call, is_sending=True)
    message = request.params.require("message", parse.message)
    if message["role"] != "ROLE_USER":
        raise InvalidInput(f"{request.params.path}.message.role must be the user's.")
    if not message["parts"]:
        raise InvalidInput(f"{request.params.path}.message.parts must have at least one part.")
    options = request.params.get("configuration", parse.Fields) or parse.Fields({}, "params.configuration")
    # Beside the parameters, so that neither the agent nor a Celery worker is given the receiver's credentials.
    call = dataclasses.replace(request.call, push=push.config_in_message(request, options))
    configuration = options.pick(acceptedOutputModes=parse.list_of(parse.text), returnImmediately=parse.boolean)
    if options.get("blocking", parse.boolean) is False:
        configuration["returnImmediately"] = True
    if (length := options.get("historyLength", parse.count)) is not None:
        configuration["historyLength"] = length
    return call, {"message": message, "configuration": configuration} | _passed_on(request)


def _passed_on(request: MethodRequest) -> Json:
    """What means nothing to us, and may to the agent."""
    return request.params.pick(metadata=parse.metadata, tenant=clean_id)
