"""A2A's methods for push notification configurations. Each reads either version's parameters, and answers in 1.0."""

from a2a.utils.errors import PushNotificationNotSupportedError
from django.views.decorators.debug import sensitive_variables

from a2a_history.agents.push import hosts
from a2a_history.api.a2a.requests import MethodRequest
from a2a_history.conversations.push import configs
from a2a_history.conversations.reader import tasks
from a2a_history.errors import InvalidInput, NotFound
from a2a_history.models.task import Task
from a2a_history.wire import parse, webhooks
from a2a_history.wire.values import Json, clean_id


@sensitive_variables()
def create_config(request: MethodRequest) -> Json:
    """Register a webhook for the task's updates from now on."""
    task, params = _task(request), request.params
    given = params.require("pushNotificationConfig", parse.Fields) if request.version == "0.3" else params
    return configs.save(task, _registration(request, given))


def get_config(request: MethodRequest) -> Json:
    """One of the caller's. A2A 0.3 may name none, and then gets the first."""
    found, params = configs.of_task(_task(request), _owner(request)), request.params
    wanted = params.get("pushNotificationConfigId", clean_id) if request.version == "0.3" else _config_id(request)
    for config in found:
        if wanted in (None, config["id"]):
            return config
    raise NotFound("The task has no such push notification configuration.")


def list_configs(request: MethodRequest) -> Json:
    """The caller's, oldest first. A page's token is the place at which it starts."""
    found, params = configs.of_task(_task(request), _owner(request)), request.params
    start = params.get("pageToken", _read_token) or 0
    end = start + (params.get("pageSize", parse.count) or len(found))
    return {"configs": found[start:end], "nextPageToken": str(end) if end < len(found) else ""}


def delete_config(request: MethodRequest) -> Json:
    """Stop notifying a webhook. To delete it twice is no error."""
    configs.delete(_task(request), _owner(request), _config_id(request))
    return {}


@sensitive_variables()
def config_in_message(request: MethodRequest, configuration: parse.Fields) -> configs.Registration | None:
    """The webhook in a message's `configuration`, if it has one."""
    for name in ("taskPushNotificationConfig", "pushNotificationConfig"):
        if configuration.raw(name):
            _require_push(request)
            return _registration(request, configuration.require(name, parse.Fields))
    return None


def _registration(request: MethodRequest, given: parse.Fields) -> configs.Registration:
    webhook = webhooks.read(given)
    hosts.allowed_url(webhook["url"], request.call.agent.settings.push_hosts)
    return configs.Registration(webhook, request.version or "1.0", _owner(request), request.call.caller.user_id)


def _require_push(request: MethodRequest) -> None:
    if not request.call.agent.settings.push_hosts:
        raise PushNotificationNotSupportedError(
            "This agent sends no push notifications. Subscribe to the task instead."
        )


def _task(request: MethodRequest) -> Task:
    _require_push(request)
    params = request.params
    # In 0.3 only `set` calls it `taskId`.
    task_id = params.require("id" if request.version == "0.3" and "taskId" not in params else "taskId", clean_id)
    return tasks.find(request.call.caller, task_id)


def _config_id(request: MethodRequest) -> str:
    config_id: str = request.params.require("pushNotificationConfigId" if request.version == "0.3" else "id", clean_id)
    return config_id


def _owner(request: MethodRequest) -> str:
    """Who registered a webhook, among those who share a scope. Even a user who is made from a token alone has a key."""
    key = getattr(request.http.user, "pk", None)
    return "" if key is None else str(key)


def _read_token(value: object, path: str) -> int:
    try:
        return parse.count(value, path)
    except InvalidInput:
        raise InvalidInput(f"{path} is not a token that this agent gave out.") from None
