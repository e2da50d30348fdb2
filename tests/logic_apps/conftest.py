import pytest

from tests.logic_apps.client import Chat


@pytest.fixture(autouse=True)
def agents(configure):
    agents = {
        "pizza": {"EXECUTOR": "project.agents.pizza.Pizza"},
        "echo": {"FUNCTION": "project.agents.echo.echo"},
        "versatile": {"EXECUTOR": "tests.logic_apps.agents.Versatile"},
        "elsewhere": {},
    }
    configure(AGENTS={name: agent | {"CHAT_DIALECT": "logic-apps"} for name, agent in agents.items()})


@pytest.fixture
def chat(rpc):
    return Chat(rpc.to("versatile"))
