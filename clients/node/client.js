// A client for the Corridors services: upload a study's folder, solve it, download the result.

import { createHash, randomUUID } from "node:crypto";
import { createReadStream, createWriteStream } from "node:fs";
import { mkdir, readdir, stat } from "node:fs/promises";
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

export class Client {
  /** With `ca`, the bytes of a PEM file, the connection uses TLS. */
  constructor(address, { token, ca } = {}) {
    const credentials = ca ? grpc.credentials.createSsl(ca) : grpc.credentials.createInsecure();
    const options = { "grpc.max_receive_message_length": 64 << 20 };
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
      await retrying(() => this.#send(file, path.join(folder, file.path)));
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
    return retrying(async () => {
      for await (const operation of this.solver.watchOperation({ name }, this.metadata)) {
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
      await retrying(() => {
        const request = { result: result.name, path: file.path };
        const parts = this.results.downloadFile(request, this.metadata);
        return pipeline(parts.map((part) => part.chunk), createWriteStream(target));
      });
      if ((await hashOf(target)) !== file.sha256) throw new Error(`${file.path} is damaged`);
    }
  }

  #call(service, method, request) {
    return retrying(() => settled((done) => service[method](request, this.metadata, done)));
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

async function retrying(act) {
  for (let pause = 200; ; pause *= 2) {
    try {
      return await act();
    } catch (error) {
      if (error.code !== grpc.status.UNAVAILABLE || pause > 30_000) throw error;
      await sleep(pause);
    }
  }
}
