"""A small site on FastAPI and Mangum. express_app.cjs is its twin."""

from typing import Annotated

from fastapi import FastAPI, Form, UploadFile
from fastapi.responses import HTMLResponse, Response
from mangum import Mangum

app = FastAPI()


@app.get("/", response_class=HTMLResponse)
def home():
    return "<h1>Café</h1>"


@app.get("/towns/{town}")
def visit(town: str):
    return {"town": town}


@app.post("/guests")
def sign(name: Annotated[str, Form()], note: Annotated[str, Form()]):
    return {"name": name, "note": note}


@app.post("/photos")
async def develop(photo: UploadFile):
    return Response(await photo.read(), headers={"X-File-Name": photo.filename}, media_type=photo.content_type)


handler = Mangum(app, lifespan="off")
