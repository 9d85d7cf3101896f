export const mayDial = (host, port, startedPorts) =>
  ['127.0.0.1', 'localhost'].includes(host) && startedPorts.includes(port)
