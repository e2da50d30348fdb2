import base64

LIST = "/api/contexts/"
C1 = "/api/agents/echo/contexts/c1/"


def results(client, url, **query):
    response = client.get(url, query)
    assert response.status_code == 200, response.content
    return response.json()["results"]


def column(client, url, name, **query):
    return [item[name] for item in results(client, url, **query)]


def pages(client, url, link="next"):
    """The results of each page, following `link` to its end."""
    while url:
        page = client.get(url).json()
        yield page["results"]
        url = page[link]


def refusal(response):
    return response.status_code, response.json()["error"]["code"]


def file_part(content, **fields):
    return {"raw": base64.b64encode(content).decode(), **fields}


def chunk(text, *, artifact="a1", parts=None, **flags):
    content = {"artifactId": artifact, "parts": parts or [{"text": text}]}
    return {"artifactUpdate": {"taskId": "t1", "contextId": "c1", "artifact": content, **flags}}
