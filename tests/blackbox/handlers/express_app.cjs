// A small site on Express and serverless-express. fastapi_app.py is its twin.

const serverlessExpress = require("@codegenie/serverless-express");
const express = require("express");
const multer = require("multer");

const app = express();

app.get("/", (_, response) => response.send("<h1>Café</h1>"));
app.get("/towns/:town", (request, response) => response.json({ town: request.params.town }));
app.post("/guests", express.urlencoded(), (request, response) => response.json(request.body));
app.post("/photos", multer().single("photo"), ({ file }, response) =>
  response.set("X-File-Name", file.originalname).type(file.mimetype).send(file.buffer),
);

exports.handler = serverlessExpress({ app, binarySettings: { contentTypes: ["application/octet-stream"] } });
