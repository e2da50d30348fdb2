"""The store and its companions, under a2a-sdk's handler as an existing server would have them."""

import asyncio
import contextlib
import functools

import pytest
from a2a import types
from a2a.auth.user import User
from a2a.server.cluster import ConcurrentTaskModificationError, TaskVersion
from a2a.server.context import ServerCallContext
from a2a.server.request_handlers import DefaultRequestHandler
from a2a.utils.errors import InvalidRequestError, TaskNotFoundError
from django.contrib.auth import get_user_model

from a2a_history.agents import DjangoEventStream, DjangoTaskStore, HistoryExecutor
from a2a_history.conversations import erase
from a2a_history.models import Context
from a2a_history.wire.proto import as_json, build
from project.agents.pizza import Pizza
from tests.agents.scripts import Script
from tests.agents.test_executors import WAYS, bare, in_status, streamed_and_repeated
from tests.rpc_client import state, text, texts
from tests.support import message, task, transcript

pytestmark = pytest.mark.django_db(transaction=True)

store = DjangoTaskStore(agent="outside")
run = asyncio.run


class Named(User):
    is_authenticated, user_name = True, ""

    def __init__(self, name):
        self.user_name = name


def calling(name="ann"):
    return ServerCallContext(user=Named(name))


def save(document, version=TaskVersion.MISSING, name="ann", store=store):
    saved = build(types.Task, document)
    return run(store.save(saved, event=None, prev=None, prev_version=version, context=calling(name)))


def load(name="ann"):
    stored = run(store.get("t1", calling(name)))
    return stored and as_json(stored.task)


def sending(words="hi", **fields):
    return build(types.SendMessageRequest, {"message": message(words, **fields)})


def handler_for(executor, *, is_adapted=True):
    card = types.AgentCard(capabilities=types.AgentCapabilities(streaming=True))
    executor = HistoryExecutor(executor, store) if is_adapted else executor
    return contextlib.aclosing(DefaultRequestHandler(executor, store, card, event_stream=DjangoEventStream(store)))


def send(executor, request, *, is_adapted=True, headers=()):
    async def send():
        context = calling()
        context.state["headers"] = dict(headers)
        async with handler_for(executor, is_adapted=is_adapted) as handler:
            return as_json(await handler.on_message_send(request, context))

    return run(send())


@pytest.mark.parametrize("ids", [{}, {"messageId": "reply"}, {"messageId": ""}], ids=["own", "fixed", "none"])
def test_a_save_with_only_the_latest_messages_loses_none(ids):
    version = save(task(message("u1"), message("a1", "agent") | ids, state="working"))
    save(task(message("u2"), message("a2", "agent") | ids), version)

    assert texts(load()) == ["u1", "a1", "u2", "a2"]


@pytest.mark.parametrize("has_version", [True, False])
def test_a_cancel_wins_over_a_stale_copy(has_version):
    first = save(task(message("1", id="1"), state="working"))
    second = save(task(message("1", id="1"), message("2"), state="working"), first)
    save(task(state="canceled"), first if has_version else TaskVersion.MISSING)

    for stale in (task(message("late"), state="working"), task(state="canceled")):
        with pytest.raises(ConcurrentTaskModificationError):
            save(stale, second)
    assert (state(load()), texts(load())) == ("canceled", ["1", "2"])


def test_each_name_has_its_own_task_of_one_id():
    names = ["ann", "Ann", "x" * 300 + "1", "x" * 300 + "2"]
    for name in names:
        save(task(message(name)), name=name)

    assert [texts(load(name)) for name in names] == [[name] for name in names]
    assert load("bea") is None
    assert run(store.list(types.ListTasksRequest(), calling())).total_size == 1


def test_nameless_callers_and_django_users_are_opt_in(alice):
    with pytest.raises(InvalidRequestError, match="allow_anonymous"):
        save(task(), name="")
    users = get_user_model().objects
    lenient = DjangoTaskStore(
        "outside", allow_anonymous=True, get_user=lambda name: users.filter(username=name).first()
    )
    for name in ("", "alice", "stranger"):
        save(task(), name=name, store=lenient)
    save(task(), name="alice")

    assert list(Context.objects.order_by("pk").values_list("scope", "user")) == [
        ("a2a-anonymous", None),
        (f"user:{alice.pk}", alice.pk),
        ("a2a:stranger", None),
        ("a2a:alice", None),
    ]


def test_a_running_agent_does_not_bring_back_what_was_erased(alice):
    owned = functools.partial(save, store=DjangoTaskStore("outside", get_user=lambda name: alice))
    version = owned(task(message(), state="working"))
    erase(alice)

    for given in (version, TaskVersion.MISSING):
        with pytest.raises(ConcurrentTaskModificationError):
            owned(task(message(), state="working"), given)
    assert not Context.objects.exists()


@pytest.mark.parametrize("play", [in_status, streamed_and_repeated])
def test_the_store_alone_keeps_a_task(play):
    assert state(send(Script(play), sending(), is_adapted=False)) == "completed"
    assert transcript() == ["hi", "Done"]


@pytest.mark.parametrize("play", [*WAYS, bare])
def test_the_adapter_keeps_every_kind_of_reply(play, caplog):
    assert "Done" in str(send(Script(play), sending()))
    assert transcript() == ["hi", "Done"]
    assert [record.message for record in caplog.records if record.levelname == "ERROR"] == []


def test_an_order_goes_on_in_a_new_server():
    first = send(Pizza(), sending("I want a pizza"))
    second = send(Pizza(), sending("Pineapple?", taskId=first["id"]))

    assert text(second["status"]["message"]) == transcript()[3] == "Got it, your Hawaiian pizza is ready!"


@pytest.mark.parametrize(("ids", "headers"), [({"contextId": "c1"}, {}), ({}, {"idempotency-key": "k"})])
def test_a_retry_gets_the_first_answer_without_a_second_run(ids, headers):
    script = Script(in_status)
    send(script, sending(id="m1", **ids), headers=headers)

    assert text(send(script, sending(id="m1", **ids), headers=headers)) == "Done"
    assert (script.runs, transcript()) == (1, ["hi", "Done"])


@pytest.mark.parametrize("is_adapted", [False, True])
@pytest.mark.parametrize("canceler", [0, 1], ids=["own", "other"])
def test_another_worker_follows_and_any_cancels(is_adapted, canceler):
    async def play(agent):
        await agent.begin()
        await agent.chunk("0")
        for number in range(1, 2000):
            await asyncio.sleep(0.02)
            await agent.chunk(f" {number}", append=True)

    async def scene():
        script, chunks = Script(play), []
        async with (
            handler_for(script, is_adapted=is_adapted) as own,
            handler_for(script, is_adapted=is_adapted) as other,
        ):
            request = sending()
            request.configuration.return_immediately = True
            task_id = (await own.on_message_send(request, calling())).id
            with pytest.raises(TaskNotFoundError):
                await anext(other.on_subscribe_to_task(types.SubscribeToTaskRequest(id=task_id), calling("bea")))
            async for event in other.on_subscribe_to_task(types.SubscribeToTaskRequest(id=task_id), calling()):
                last = as_json(event)
                chunks += [text(item) for item in [*last.get("artifacts", ()), last.get("artifact")] if item]
                if len(chunks) == 3 and "artifact" in last:
                    await (own, other)[canceler].on_cancel_task(types.CancelTaskRequest(id=task_id), calling())
            return last, "".join(chunks)

    last, streamed = run(scene())

    assert state(last) == "canceled"
    assert streamed.split() == [str(number) for number in range(len(streamed.split()))]
    assert transcript() == ["hi", streamed]


def test_an_executor_reads_and_saves_other_tasks_with_its_own_call_context():
    async def play(agent):
        context = agent.context.call_context
        referred = await store.get("t1", context)
        await store.save(build(types.Task, task(message("aside"), id="t2", context="c2")), context=context)
        await agent.complete(agent.words(referred.task.history[0].parts[0].text))

    save(task(message("earlier")))

    assert text(send(Script(play), sending())["status"]["message"]) == "earlier"
    assert transcript(context_id="c2") == ["aside"]


@pytest.mark.parametrize("is_adapted", [False, True])
def test_the_handlers_answer_to_a_later_turn_has_the_question_once(is_adapted):
    async def play(agent):
        if agent.context.current_task:
            await agent.start_work()
            await agent.complete()
        else:
            await agent.begin()
            await agent.requires_input(agent.words("Which?"))

    first = send(Script(play), sending("1"), is_adapted=is_adapted)
    second = send(Script(play), sending("2", taskId=first["id"]), is_adapted=is_adapted)

    assert texts(second) == transcript() == ["1", "Which?", "2"]
