import { mkdir, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { requireCommand, run } from './commands.js'
import { isListening } from './listening.js'
import { freePorts } from './ports.js'
import { startProcess } from './process.js'

const config = (suffix: string): string => `
${['core', 'cosine', 'inetorgperson'].map((schema) => `include /etc/ldap/schema/${schema}.schema`).join('\n')}
modulepath /usr/lib/ldap
moduleload back_mdb
database mdb
suffix "${suffix}"
directory data
access to attrs=userPassword by anonymous auth by users write
access to * by users write
`

/** An OpenLDAP directory that holds these LDIF entries. Any of them with a password may read and write; nobody else may. */
export async function startOpenLdap(suffix: string, ldif: string): Promise<{ url: string; stop: () => Promise<void> }> {
  const { port } = await freePorts(['port'])
  const url = `ldap://127.0.0.1:${port}`
  const { stop } = await startProcess({
    name: 'OpenLDAP',
    async prepare(folder) {
      await mkdir(join(folder, 'data'))
      await writeFile(join(folder, 'slapd.conf'), config(suffix))
      await writeFile(join(folder, 'entries.ldif'), ldif)
      await run(requireCommand('slapadd', 'slapd'), ['-f', 'slapd.conf', '-l', 'entries.ldif'], { cwd: folder })
      // A debug level keeps it in the foreground.
      return { command: requireCommand('slapd'), args: ['-f', 'slapd.conf', '-h', url, '-d', 'none'] }
    },
    isReady: () => isListening(port),
    ports: [port],
  })
  return { url, stop }
}
