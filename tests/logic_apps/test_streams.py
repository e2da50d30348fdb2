import json
import re

import pytest

from tests.logic_apps import agents
from tests.logic_apps.agents import REPLY
from tests.logic_apps.client import Chat, sidebar
from tests.rpc_client import RPCError, text
from tests.support import doc_blocks, message

WAYS = [
    "status message",
    "bare message",
    "message during the task",
    "artifact",
    "chunks",
    "chunks and a status message",
]


def test_the_client_orders_a_pizza_then_lists_reopens_renames_and_archives(rpc):
    chat = Chat(rpc)
    asked, done = chat.say("I want a pizza"), chat.say("pepperoni")

    assert (asked["status"]["state"], done["status"]["state"]) == ("input-required", "completed")
    assert asked["taskId"] == done["taskId"]
    question, answer = chat.bubbles
    assert "is ready" in answer
    assert chat.reopen() == ["I want a pizza", question, "pepperoni", answer]
    [listed] = sidebar(rpc)
    assert (listed["id"], listed["name"], text(listed["lastTask"]["history"][0])) == (chat.id, "I want a pizza", answer)
    assert chat.update(Name="Lunch")["name"] == "Lunch"
    archived = chat.update(IsArchived=True)
    assert (archived["name"], archived["isArchived"], sidebar(rpc)) == ("Lunch", True, [])


@pytest.mark.parametrize("way", WAYS)
def test_a_reply_ends_the_stream_and_shows_once_however_it_is_given(chat, way):
    endings = [chat.say(way)["status"], chat.say(way)["status"]]

    assert [(ending["state"], text(ending["message"])) for ending in endings] == [("completed", REPLY)] * 2
    assert chat.bubbles == [REPLY, REPLY]
    assert chat.reopen() == [way, REPLY, way, REPLY]


def test_what_a_function_yields_comes_as_one_reply(rpc):
    chat = Chat(rpc.to("echo"))
    chat.say("one two three")

    assert chat.bubbles == ["one two three"]


def test_each_turn_of_one_task_gets_a_bubble_of_its_own(chat):
    task_ids = {chat.say(way)["taskId"] for way in ("question", "question", "question", "chunks")}

    assert len(task_ids) == 1
    assert chat.bubbles == [REPLY] * 4


def test_progress_shows_while_the_agent_is_still_at_work(chat):
    agents.go_on.clear()
    frames = chat.stream("slow")
    _, progress = next(frames), next(frames)
    agents.go_on.set()

    shown = [(text(frame["status"]["message"]), frame["final"]) for frame in (progress, *frames)]
    assert shown == [("Let me look.", False), (REPLY, True)]


def test_a_turn_with_no_reply_still_ends(chat):
    assert chat.say("silence")["status"]["state"] == "completed"
    assert (chat.bubbles, chat.reopen()) == ([], ["silence"])


def test_a_failure_is_told_as_a_reply(chat):
    assert chat.say("error")["status"]["state"] == "failed"
    [notice] = chat.bubbles
    assert "oven" not in notice


def test_a_request_for_consent_shows_its_text_and_carries_its_link(chat):
    status = chat.say("consent")["status"]

    assert (status["state"], status["message"]["parts"][1]["data"]["messageType"]) == (
        "auth-required",
        "InTaskAuthRequired",
    )
    assert [bubble.strip() for bubble in chat.bubbles] == [REPLY]


def test_an_agents_file_is_the_same_working_link_in_the_stream_and_in_history(chat, api):
    chat.say("file")

    assert chat.reopen()[1:] == chat.bubbles
    link = re.fullmatch(re.escape(REPLY + "\n" + r"[menu \[new\].pdf]") + r"\((.*)\)", chat.bubbles[0])
    assert api.get(link[1]).getvalue() == b"%PDF"


def test_a_flat_file_part_is_kept(chat, api):
    chat.say("artifact", {"kind": "file", "mimeType": "text/plain", "data": "aGk=", "filename": "a.txt"})

    link = re.fullmatch(r"artifact\n\[a.txt]\((.*)\)", chat.reopen()[0])
    assert api.get(link[1]).getvalue() == b"hi"


@pytest.mark.parametrize("way", ["bare message", "artifact"])
def test_a_retry_gets_the_first_attempts_reply(chat, way):
    params = {"message": message(way, contextId="c1")}
    first, second = (list(chat.rpc.stream("message/stream", params)) for _ in range(2))

    assert first[0] == second[0]
    assert [text(frame["status"]["message"]) for frame in second[1:]] == [REPLY]


def test_an_error_comes_in_a_frame(rpc):
    response = rpc.to("elsewhere").post("message/stream", {"message": message()})

    [frame] = [chunk.decode() for chunk in response.streaming_content]
    assert "error" in json.loads(re.fullmatch(r"data: (.*)\n\n", frame)[1])


def test_clients_of_a2a_1_still_get_chunks(chat):
    assert any("artifactUpdate" in event for event in chat.rpc.send_streaming("chunks"))


def test_someone_elses_conversation_cannot_be_reopened(chat, rpc_for, bob):
    chat.say("artifact")

    with pytest.raises(RPCError, match="no such conversation"):
        Chat(rpc_for(bob).to("versatile"), chat.id).reopen()


def test_the_guides_settings_turn_the_dialect_on(rpc, settings):
    [block] = doc_blocks("docs/chat-page.md")
    exec(block, names := {})
    settings.A2A_HISTORY = names["A2A_HISTORY"]

    chat = Chat(rpc)
    chat.say("A margherita")
    assert chat.reopen() == ["A margherita", *chat.bubbles]
