// Loaded before each sample and the commands that it starts. It keeps them to the servers that were started for them.
import { register } from 'node:module'
import { Server, Socket } from 'node:net'
import { mayDial } from './may-dial.js'

register('./no-credential-chains.js', import.meta.url)

/** The real port of each that a sample asked for. Samples run side by side, and many ask for 3000. */
const realPorts = new Map()

const { listen } = Server.prototype
Server.prototype.listen = function (...args) {
  const asked = Number(args[0]?.port ?? args[0])
  this.prependOnceListener('listening', () => {
    const { port } = this.address()
    if (asked) realPorts.set(asked, port)
    process.env.SAMPLE_PORTS += `,${port}`
  })
  return listen.call(this, { host: '127.0.0.1', port: 0 }, ...args.filter((each) => typeof each === 'function'))
}

const { connect } = Socket.prototype
Socket.prototype.connect = function (...args) {
  // net.connect passes its arguments on as one array.
  const [first, ...rest] = Array.isArray(args[0]) ? args[0] : args
  const options =
    typeof first === 'object' ? first : { port: first, host: rest.find((each) => typeof each === 'string') }
  const host = options.path || (options.host ?? 'localhost')
  const port = realPorts.get(Number(options.port)) ?? Number(options.port)
  if (!mayDial(host, port, process.env.SAMPLE_PORTS.split(',').filter(Boolean).map(Number))) {
    // A throw could be caught, and the sample would pass.
    console.error(`A sample may not dial ${host}:${port}. Give it a stand-in in its scene.`)
    process.exit(1)
  }
  return connect.call(
    this,
    { ...options, host: '127.0.0.1', port },
    ...rest.filter((each) => typeof each === 'function'),
  )
}
