export { type ServerOptions, startServer, type TestServer } from "./server.js";
