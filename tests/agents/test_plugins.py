from a2a import plugins
from a2a.types import TaskState

from tests.support import eventually


def test_a_plugin_of_the_sdk_sees_a_hosted_tasks_states(rpc):
    seen = []

    class Observer(plugins.TaskObserverPlugin):
        async def on_task_event(self, info):
            seen.append(TaskState.Name(info.to_state))

    before = plugins.get_global()
    plugins.set_global(plugins.sequential(Observer()))
    try:
        rpc.send("Pepperoni")
    finally:
        plugins.set_global(before)

    eventually(lambda: seen[-1:] == ["TASK_STATE_COMPLETED"])
    assert seen[0] == "TASK_STATE_SUBMITTED"
