// What the functions of Python and of common libraries do. Names are as `Named` spells them.

export type Action = 'process' | 'network' | 'execute';

function anyOf(...patterns: string[]): RegExp {
  return new RegExp(`^(?:${patterns.join('|')})$`);
}

const HTTP_VERBS =
  '(?:get|post|put|patch|delete|head|options|request|stream|send|urlopen|ws_connect)';

const PROCESS = anyOf(
  String.raw`(?:os|posix|nt)\.(?:system|popen[234]?|startfile|fork(?:pty)?|(?:exec|spawn)[lv]p?e?|posix_spawnp?)`,
  String.raw`(?:subprocess|commands)\.(?:run|call|check_call|check_output|Popen|getoutput|getstatusoutput)`,
  String.raw`asyncio\.(?:subprocess\.)?create_subprocess_(?:exec|shell)`,
  String.raw`(?:pty|pexpect|distutils\.spawn)\.(?:spawn|fork|run)`,
  String.raw`(?:setuptools|distutils)\..*\.spawn`,
  String.raw`multiprocessing\.(?:get_context\(\)\.)?Process\(\)\.start`,
  String.raw`_posixsubprocess\.fork_exec|_winapi\.CreateProcess|psutil\.Popen`,
  String.raw`ctypes\..*\.(?:system|popen|exec[lv]p?e?|WinExec|(?:ShellExecute|CreateProcess)[AW])`,
  String.raw`webbrowser\.open(?:_new|_new_tab)?|pip\.(?:_internal\.(?:cli\.main\.)?)?main`,
);

const NETWORK = anyOf(
  String.raw`(?:six\.moves\.)?urllib2?\.(?:request\.)?(?:urlopen|urlretrieve|(?:build_opener|\w*URLopener|OpenerDirector)\(\)\.(?:open|retrieve))`,
  String.raw`(?:http\.client|httplib)\.HTTPS?Connection`,
  String.raw`_?socket\.(?:create_connection|create_server|getaddrinfo|gethostbyname(?:_ex)?)`,
  String.raw`(?:_?socket\.socket|ssl\..*wrap_socket)\(\)\.(?:connect|connect_ex|sendto|listen)`,
  String.raw`(?:requests|httpx|aiohttp|urllib3|httplib2|curl_cffi\.requests)\.(?:(?:api|sessions)\.)?(?:\w*(?:[Ss]ession|Client|Manager|Pool|Http)\(\)\.)?${HTTP_VERBS}`,
  String.raw`ftplib\.FTP(?:_TLS)?|smtplib\.SMTP(?:_SSL)?|telnetlib\.Telnet|xmlrpc\.client\.ServerProxy`,
  String.raw`asyncio\.(?:open_connection|start_server)|websockets?\.(?:connect|create_connection)`,
  String.raw`paramiko\.SSHClient\(\)\.connect|dns\.resolver\.(?:resolve|query)|pycurl\.Curl\(\)\.perform`,
);

/** These matter only when what they are given was decoded or fetched. */
const EXECUTE = anyOf(
  String.raw`builtins\.(?:exec|eval)|six\.exec_|types\.FunctionType|_?(?:pickle|dill)\.loads`,
  String.raw`code\.Interactive\w+\(\)\.run(?:source|code)`,
);

const DECODER = anyOf(
  String.raw`base64\.\w*decode\w*|binascii\.(?:a2b_\w+|unhexlify)|codecs\.decode|marshal\.loads?`,
  String.raw`(?:zlib|gzip|bz2|lzma|zstandard|brotli|compression\.\w+)\.(?:\w+\(\)\.)?decompress`,
  String.raw`builtins\.(?:chr|(?:bytes|bytearray)\.fromhex)|urllib\.parse\.unquote\w*`,
);

/** These call the function that they are given, at once or before Python exits. */
const CALLER = anyOf(
  String.raw`threading\.(?:Thread|Timer)|_?thread\.start_new(?:_thread)?|atexit\.register`,
  String.raw`multiprocessing\.(?:get_context\(\)\.)?Process|weakref\.finalize`,
  String.raw`(?:concurrent\.futures|multiprocessing)\..*\(\)\.(?:submit|i?map|apply|starmap)(?:_async)?`,
  String.raw`asyncio\.(?:to_thread|.*\(\)\.(?:run_in_executor|call_soon|call_later))`,
  String.raw`builtins\.(?:map|filter)|operator\.call`,
);

/** These return a stand-in for what they are given. */
const WRAPPER = anyOf(
  String.raw`functools\.(?:partial|(?:wraps|lru_cache)\(\)|lru_cache|cache)|typing\.cast|contextlib\.closing`,
  String.raw`builtins\.(?:staticmethod|classmethod|list|tuple|dict|next|iter|vars)`,
);

/** The first parts of all the names above. An expression that has none of them can do nothing. */
export const WATCHED_MODULES = anyOf(
  'os|posix|nt|subprocess|commands|asyncio|pty|pexpect|setuptools|distutils|multiprocessing|_posixsubprocess',
  '_winapi|psutil|ctypes|webbrowser|pip|six|urllib[23]?|http|httplib2?|_?socket|ssl|requests|httpx',
  'aiohttp|curl_cffi|ftplib|smtplib|telnetlib|xmlrpc|websockets?|paramiko|dns|pycurl|types|_?pickle',
  'dill|code|base64|binascii|codecs|marshal|zlib|gzip|bz2|lzma|zstandard|brotli|compression',
  'threading|_?thread|atexit|weakref|concurrent|operator|functools|contextlib|importlib|sys|builtins',
);

/** The built-in names that are followed. Any other unbound name is an unknown value. */
export const BUILTINS = anyOf(
  'exec|eval|compile|__import__|getattr|setattr|globals|locals|vars|chr|bytes|bytearray|map|filter',
  'staticmethod|classmethod|list|tuple|dict|next|iter|super',
);

/** Source that lacks all of these words reaches no action by itself, short of disguising a name. */
export const ACTION_HINT =
  /\b(?:subprocess|system|[pP]open|startfile|fork|exec\w*|eval|spawn\w*|posix_spawnp?|check_(?:call|output)|url(?:open|retrieve|lib\d?)|requests|httpx|aiohttp|socket|HTTPS?Connection|smtplib|ftplib|webbrowser|__import__)\b/;

export function actionOf(name: string): Action | undefined {
  if (PROCESS.test(name)) return 'process';
  if (NETWORK.test(name)) return 'network';
  return EXECUTE.test(name) ? 'execute' : undefined;
}

/** What is one step from an action, such as a session, or a module that is passed to `getattr`. */
const LEADS_TO_ACTION =
  /^(?:os|subprocess|builtins(?:\.__import__)?|_?socket\.socket|ctypes\.(?:\w*DLL|\w*dll\b.*)|multiprocessing\.(?:Process|get_context)|(?:requests|httpx|aiohttp|urllib[23]?|httplib2|curl_cffi|paramiko|pycurl)\..*(?:[Ss]ession|Client|Manager|Pool|Http|[oO]pener|Curl))$/;

export function isTelling(name: string): boolean {
  return actionOf(name) !== undefined || LEADS_TO_ACTION.test(name);
}

export const isDecoder = (name: string): boolean => DECODER.test(name);
export const isCaller = (name: string): boolean => CALLER.test(name);
export const isWrapper = (name: string): boolean => WRAPPER.test(name);

/** Modules hold the modules that they import, so `shutil.os.system` is `os.system`. */
export function attributeName(owner: string, attribute: string): string {
  if (attribute === '__dict__' || attribute === '__call__') return owner;
  if (attribute === '__builtins__') return 'builtins';
  const isModule = /^_?(?:os|subprocess|sys)$/.test(attribute) && owner !== 'asyncio';
  return isModule ? attribute.replace('_', '') : `${owner}.${attribute}`;
}
