// A client for the Corridors services: upload a study's folder, solve it, download the result.

import { createHash, randomUUID } from "node:crypto";
import { createReadStream } from "node:fs";
import { appendFile, mkdir, readdir, stat, writeFile } from "node:fs/promises";
import { createRequire } from "node:module";
import path from "node:path";
import { pipeline } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

import grpc from "@grpc/grpc-js";
import loader from "@grpc/proto-loader";

const googleProtos = createRequire(import.meta.url).resolve("google-proto-files/package.json");
const definitions = loader.loadSync(["corridors/v1/solver.proto", "corridors/v1/results.proto"], {
  includeDirs: [fileURLToPath(new URL("../../proto", import.meta.url)), path.dirname(googleProtos)],
  longs: Number,
  enums: String,
  defaults: true,
});
const { Solver, Results } = grpc.loadPackageDefinition(definitions).corridors.v1;
const unpack = (any) => definitions[any.type_url.split("/").pop()].deserialize(any.value);
const CALL_SECONDS = 120;
const FIRST_CONTACT_SECONDS = 30; // so that a mistyped address fails soon

export class Client {
  #patience;
  #answered = false;

  /**
   * With `ca`, the bytes of a PEM file, the connection uses TLS. A call is tried again for
   * `patience` seconds since its last sign of life.
   */
  constructor(address, { token, ca, patience = 300 } = {}) {
    this.#patience = patience;
    const credentials = ca ? grpc.credentials.createSsl(ca) : grpc.credentials.createInsecure();
    const options = {
      "grpc.max_receive_message_length": 64 << 20,
      "grpc.keepalive_time_ms": 30_000, // or a stream from a server that vanished never ends
      "grpc.initial_reconnect_backoff_ms": 200,
      "grpc.max_reconnect_backoff_ms": 2000,
    };
    this.solver = new Solver(address, credentials, options);
    this.results = new Results(address, credentials, options);
    this.metadata = new grpc.Metadata();
    if (token) this.metadata.set("authorization", `Bearer ${token}`);
  }

  close() {
    this.solver.close();
    this.results.close();
  }

  /** Sends every file in and below the study file's folder, hidden ones apart. */
  async upload(studyFile) {
    const folder = path.dirname(studyFile);
    const files = [];
    for (const name of await readdir(folder, { recursive: true })) {
      const [parts, found] = [name.split(path.sep), await stat(path.join(folder, name))];
      if (!found.isFile() || parts.some((part) => part.startsWith("."))) continue;
      const sha256 = await hashOf(path.join(folder, name));
      files.push({ path: parts.join("/"), sha256, sizeBytes: found.size });
    }
    const asked = { sha256: files.map((file) => file.sha256) };
    const missing = new Set((await this.#call(this.results, "findMissingFiles", asked)).sha256);
    for (const file of files.filter(({ sha256 }) => missing.delete(sha256))) {
      await this.#retrying(() => this.#send(file, path.join(folder, file.path)));
    }
    return { files, studyFile: path.basename(studyFile) };
  }

  /** Starts a solve, and gives the name of its operation. */
  async solve(study, limits = {}) {
    const request = { requestId: randomUUID(), study, limits };
    return (await this.#call(this.solver, "solve", request)).name;
  }

  /** Gives the operation's result, and tells `onProgress` of each change until then. */
  wait(name, onProgress = () => {}) {
    return this.#retrying(async (alive) => {
      for await (const operation of this.solver.watchOperation({ name }, this.metadata)) {
        alive();
        if (operation.error) throw new Error(operation.error.message, { cause: operation.error });
        if (operation.done) return unpack(operation.response);
        onProgress(unpack(operation.metadata));
      }
    });
  }

  /** Writes the result's files to a folder that does not exist yet. */
  async download(result, folder) {
    if (!(await mkdir(folder, { recursive: true }))) throw new Error(`${folder} exists already`);
    for (const file of result.files) {
      const target = path.resolve(folder, file.path);
      if (!target.startsWith(path.resolve(folder) + path.sep)) throw new Error("unsafe file path");
      await mkdir(path.dirname(target), { recursive: true });
      await writeFile(target, "");
      await this.#retrying(async (alive) => {
        const request = { result: result.name, path: file.path, offset: (await stat(target)).size };
        for await (const part of this.results.downloadFile(request, this.metadata)) {
          alive();
          await appendFile(target, part.chunk);
        }
      });
      if ((await hashOf(target)) !== file.sha256) throw new Error(`${file.path} is damaged`);
    }
  }

  #call(service, method, request) {
    const options = () => ({ deadline: Date.now() + 1000 * CALL_SECONDS });
    return this.#retrying(() => settled((done) => service[method](request, this.metadata, options(), done)));
  }

  async #retrying(act) {
    let [since, pause] = [undefined, 100];
    const alive = () => ([this.#answered, since, pause] = [true, undefined, 100]);
    for (;;) {
      try {
        const answer = await act(alive);
        alive();
        return answer;
      } catch (error) {
        since ??= Date.now();
        const patience = Math.min(this.#patience, this.#answered ? Infinity : FIRST_CONTACT_SECONDS);
        if (!passing(error) || Date.now() - since >= 1000 * patience) throw error;
        await sleep(pause * (0.5 + Math.random() / 2));
        pause = Math.min(2 * pause, 3000);
      }
    }
  }

  #send(header, source) {
    async function* parts() {
      yield { header };
      for await (const chunk of createReadStream(source)) yield { chunk };
    }
    return settled((done) => pipeline(parts, this.results.uploadFile(this.metadata, done)).catch(done));
  }
}

const settled = (start) =>
  new Promise((resolve, reject) => start((error, answer) => (error ? reject(error) : resolve(answer))));

async function hashOf(file) {
  const hash = createHash("sha256");
  for await (const chunk of createReadStream(file)) hash.update(chunk);
  return hash.digest("hex");
}

/** A stopping server cancels its calls, and a proxy resets the stream of one that died. */
function passing({ code, details }) {
  const { UNAVAILABLE, DEADLINE_EXCEEDED, CANCELLED, INTERNAL } = grpc.status;
  const reset = code === INTERNAL && /RST_STREAM|GOAWAY/.test(details);
  return reset || [UNAVAILABLE, DEADLINE_EXCEEDED, CANCELLED].includes(code);
}
