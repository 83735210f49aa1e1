"""Applications written for API Gateway with the usual frameworks."""

from aws_lambda_powertools.event_handler import APIGatewayHttpResolver, APIGatewayRestResolver, Response
from aws_lambda_powertools.shared.cookies import Cookie
from fastapi import FastAPI, Request
from fastapi.responses import JSONResponse
from mangum import Mangum

app = FastAPI()


@app.post("/pets/{name}")
async def create(name: str, q: str, request: Request):
    response = JSONResponse({"name": name, "q": q, "body": await request.json(), "tag": request.headers["x-tag"]}, 201)
    response.set_cookie("a", "1")
    response.set_cookie("b", "2")
    return response


mangum = Mangum(app, lifespan="off")


def powertools(event, context):
    resolver = APIGatewayHttpResolver() if event.get("version") == "2.0" else APIGatewayRestResolver()

    @resolver.post("/pets/<name>")
    def create(name):
        seen = resolver.current_event
        body = {
            "name": name,
            "q": seen.query_string_parameters["q"],
            "body": seen.json_body,
            "tag": seen.headers["x-tag"],
        }
        return Response(201, "application/json", body, cookies=[Cookie("a", "1"), Cookie("b", "2")])

    return resolver.resolve(event, context)
