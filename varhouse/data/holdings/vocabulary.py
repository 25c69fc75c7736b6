"""The words that holdings files use. Case, accents, spaces and punctuation do not count."""

from varhouse.data.files.vocabulary import normalised

# For each role, its headers: of two in one file, the earlier is used. A header that stands under a role of
# numbers and one of texts, such as "Position", takes the one that fits its cells.
_HEADERS = {
    "date": """date, as of, as of date, as at, as at date, holdings date, position date, positions date,
        portfolio date, report date, reporting date, valuation date, snapshot date, snapshot, business date,
        cob date, stichtag, datum, fecha, data, 日期, 資料日期, trade date""",
    "id": "id",
    "symbol": """holding ticker, holdings ticker, security ticker, stock ticker, constituent ticker,
        component ticker, symbol, ticker, ticker symbol, issuer ticker, emittententicker, trading symbol,
        bloomberg ticker, bbg ticker, exchange ticker, local ticker, ticker code, ticker dell'emittente,
        beurscode emittent, symbols, tickers, sym, tic, symbol or cusip, symbole, symbool, símbolo, kürzel,
        ric, epic, tidm, asx code, code, 股票代號, 股票代码, 證券代號, 证券代码, 代號, 代码, 銘柄コード,
        종목코드, identifier, financial instrument, instrument, asset, stock, security, holding""",
    "isin": "isin, isin code, code isin, isin number",
    "cusip": "cusip, cusip number, security num, security identifier, security id, security number, wkn",
    "sedol": "sedol, sedol code, sedol number",
    "name": """name, security name, holding name, investment name, company name, issuer name, name of issuer,
        security description, description, company, holdings, investment, product, produkt, producto, produit,
        prodotto, bezeichnung, wertpapier, wertpapierbezeichnung, wertpapiername, titel, nom, libellé, nombre,
        nome, naam, namn, navn, 名稱, 名称, 股票名稱, 股票名称, 證券名稱, 证券名称, 銘柄名, 종목명,
        financial instrument, security, holding, instrument, asset, stock, position, issuer, issue, fund name,
        fund""",
    "type": """type, security type, sec type, instrument type, asset type, asset class, asset category,
        investment type, holding type, product type, type of security, class of shares, anlageklasse,
        wertpapierart, gattung, typ, classe d'actif, classe d'actifs, clase de activo, beleggingscategorie""",
    "side": "side, long short, l s, direction, position type",
    "detail": "level of detail, data discriminator",  # whether a row is a position or one of its lots
    "account": "account, account number, account name, account name number, account id, account no, depot",
    "exchange": """exchange, exchange name, listing exchange, listing exch, primary exchange, exchange code,
        mic, börse, handelsplatz, bourse, bolsa, bolsa de valores, borsa, cambio, beurs, market""",
    "country": "location, country, standort, land, pays, país, trade country name, country code, region",
    "local_currency": """market currency, local currency, trading currency, price currency, local ccy,
        security currency, marktwährung, handelswährung, devise de marché, divisa de mercado,
        valuta di mercato, beursvaluta""",
    "currency": """currency, ccy, crncy, currency code, currency iso code, currency primary, curr, währung,
        devise, divisa, valuta""",
    "quantity": """quantity, qty, shares, share quantity, number of shares, no of shares, num shares,
        shares number, shares or principal amount, shrs or prn amt, share balance, units, number of units,
        contracts, position, positions, pos, holding, holdings, stück, stückzahl, anzahl, bestand, menge,
        nominale, nominal, nominaal, quantité, cantidad, acciones, quantità, aantal, antal, antall, 股數,
        股数, 持股數, 持仓数量, 持有数量, 數量, 数量, 株数, 수량, share""",
    "face": "face, par value, par, face value, face amount, par amount, principal, nominal value, nennwert",
    "market_value": """market value, mkt val, mkt value, market val, marketvalue base, base market value,
        current value, total value, position value, holding value, traded market value, fair value,
        ending value, cur val, net liq, mv, marktwert, kurswert, depotwert, gesamtwert, valeur de marché,
        valeur boursière, valorisation, valor de mercado, valore di mercato, controvalore, marktwaarde,
        marknadsvärde, 市值, 評価額, 평가금액, value, valuation, wert, valeur, valor, valore, waarde, värde,
        verdi, equity, balance""",
    "amount": "amount",  # a quantity at some brokers and a value at others
    "weight": """weight, weights, weighting, weightings, wgt, wt, portfolio weight, fund weight, index weight,
        % net assets, % fund, % funds, % assets, % portfolio, % holdings, % holding, % account, % acct, % nav,
        % to nav, % tna, % market value, % value, % position, % total, market value weight, market weight,
        target weight, allocation, %, gewichtung, gewicht, anteil, poids, pondération, peso, ponderación,
        ponderazione, weging, 權重, 权重, 持股權重, 比重, 비중""",
    "price": """price, last price, market price, share price, close price, closing price, clean price,
        mark price, unit price, base price, last, close, closing, mark, ltp, kurs, aktueller kurs, akt kurs,
        bewertungskurs, schlusskurs, cours, precio, prezzo, koers, slotkoers""",
    "notional": """notional value, notional, notional amount, exposure value, exposure amount,
        notional exposure, nominalwert, valeur notionnelle, valor nocional, valore nozionale,
        nominale waarde""",
    "coupon": "coupon, coupon rate, cpn, interest rate, kupon, zinssatz, cupón, cedola",
    "maturity": "maturity, maturity date, fälligkeit, échéance, vencimiento, scadenza",
    "duration": """effective duration, eff duration, duration, modified duration, mod duration,
        modifizierte duration, duración""",
    "multiplier": "multiplier, mult, contract size, contract multiplier",
    "underlying": "underlying, underlying symbol",
    "right": "right, put call, call put, option type",
    "strike": "strike, strike price",
    "expiry": "expiry, expiry date, exp date, expiration, expiration date",
    "curve": "curve",
}

# Words that change nothing in a header: "Constituent ISIN" is "ISIN", and "Units held" is "Units".
IDLE_WORDS = {
    "constituent", "component", "security", "holding", "holdings", "instrument", "stock", "equity", "asset",
    "main", "current", "held", "owned",
}  # fmt: skip
PERCENT_WORDS = {"%", "percent", "percentage", "pct"}

# What a column of asset classes, or a heading, calls each type of position. The first match counts.
CLASSES = {
    "stock": r"etfs?\b|\betps?\b|closed end|mutual fund|^(?!.*(option|future|swap)).*equit",
    "future": r"\bfut(ures?)?\b|terminkontrakt",
    "option": r"\bopt(ions?|ionen)?\b|^(call|put)s?$",
    "fx_forward": r"forward|\bfwd\b|^fx$|foreign exchange|devisentermin",
    "swap": r"\bswaps?\b",
    "fx": r"^(?!.*deriv).*(\bcash\b|money m|geldmarkt|currenc|^forex$|liquidit|short.term reserve"
    r"|efectivo|contanti)",
    "bond": r"\bbonds?\b|fixed.in|treasur|\b(bills?|notes?|debt|cds?|abs|c?mbs)\b|anleihe|renten|obliga"
    r"|renta fija|festverz",
}
STOCK_WORDS = (
    r"stock|\bstk\b|\bshares?\b|\b[ag]drs?\b|reit|\bfunds?\b|fonds|aktie|action|azion|aandel|preferred|common"
)

# A name that holds one of the first words, and none but these, is a balance.
CASH_WORDS = """cash dollar dollars euro euros sterling pound yen franc krona krone peso yuan renminbi won
    rupee rand real currency collateral margin pending receivable receivables payable payables liabilities
    barmittel bargeld kasse liquidität liquidités efectivo liquidità guthaben verrechnungskonto 現金 现金"""
CASH_FILLERS = """and or other others net assets asset less in of the us u s equivalent equivalents
    investments investment balance balances money market sweep sweeps fund funds ftx activity account
    foreign base offset component core held settlement deposit deposits bank available uninvested
    british canadian australian swiss japanese hong kong new taiwan zealand singapore swedish danish
    norwegian mexican chinese korean south indian african brazilian colombian chilean philippine"""
CURRENCY_NAMES = {
    r"\bu\.? ?s\.? dollar": "USD", "canadian": "CAD", "australian": "AUD", "hong kong": "HKD",
    "taiwan": "TWD", "zealand": "NZD", "singapore": "SGD", r"\beuros?\b": "EUR", "sterling|british": "GBP",
    r"\byen\b": "JPY", "swiss": "CHF", "swedish": "SEK", "danish": "DKK", "norwegian": "NOK",
    "mexican": "MXN", "yuan|renminbi": "CNY", r"\bwon\b": "KRW", "rupee": "INR", r"\brand\b": "ZAR",
    "brazilian": "BRL", "colombian": "COP", "chilean": "CLP", "philippine": "PHP",
}  # fmt: skip
MONEY_FUNDS = (
    r"money m(ar)?ke?t|\bmm(kt|f)\b|geldmarkt|\bcsh fnd\b|cash (collateral|reserves?|central|mgmt|management)"
    r"|\bgov(ernmen)?t (instl|oblig|cash|money)|\bliq(uidity)? (fund|agency|fd)|\binst\w* (us )?(gov|liq)"
    r"|\bsweep\b|\bfdic\b|government & agency port|treasury (oblig\w+ f|sl agency)"
)


def _listed(words: str) -> list[str]:
    return [normalised(word) for word in words.split(",")]


# For each header, the roles that it may have, and its rank in each.
ROLES: dict[str, dict[str, int]] = {}
for _role, _words in _HEADERS.items():
    for _rank, _header in enumerate(_listed(_words)):
        ROLES.setdefault(_header, {}).setdefault(_role, _rank)
