import { join } from 'node:path'
import { freePorts } from './ports.js'
import { startProcess } from './process.js'
import { ensurePython } from './python.js'
import type { S3Server } from './s3.js'
import { answersOk } from './wait.js'

// moto tests If-None-Match and writes in two steps, so its own threaded server lets two racing writers both win.
const oneAtATime = `
import threading
from moto.server import DomainDispatcherApplication as App, main
call, lock = App.__call__, threading.Lock()
def serve(*args):
    with lock:
        return call(*args)
App.__call__ = serve
main()
`

/** A new moto with no buckets. It follows rules of Amazon's that the other servers do not, but checks no signature. */
export async function startMoto(): Promise<S3Server> {
  const bin = await ensurePython(['moto[s3]==5.2.7', 'flask==3.1.3', 'flask-cors==6.0.5'])
  const { port } = await freePorts(['port'])
  const url = `http://127.0.0.1:${port}`
  const [accessKey, secretKey] = ['keelson-test', 'unchecked']
  const { stop } = await startProcess({
    name: 'moto',
    prepare: () => ({
      command: join(bin, 'python'),
      args: ['-c', oneAtATime, '--host=127.0.0.1', `--port=${port}`],
      // It has boto3 inside, which must never look for credentials of its own.
      env: { AWS_ACCESS_KEY_ID: accessKey, AWS_SECRET_ACCESS_KEY: secretKey, AWS_EC2_METADATA_DISABLED: 'true' },
    }),
    isReady: () => answersOk(url),
    ports: [port],
  })
  return { url, accessKey, secretKey, stop }
}
